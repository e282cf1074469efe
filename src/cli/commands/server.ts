import type { Command } from 'commander';
import { type ProcessFlags, runProcess } from '../../components/process.js';
import { type ServerFlags, setUpServer } from '../../components/server.js';
import { openStorage, type StorageFlags } from '../../components/storage.js';
import { addProcessOptions } from '../options/components/process.js';
import { addServerOptions } from '../options/components/server.js';
import { addStorageOptions } from '../options/components/storage.js';
import { addExamples } from '../options/parsed.js';

export function define(command: Command): void {
  addServerOptions(addStorageOptions(command));
  addProcessOptions(command, 8080).action((flags: ProcessFlags & StorageFlags & ServerFlags) =>
    runProcess(flags, async (process) => {
      await setUpServer(process, await openStorage(process, flags), flags);
    }),
  );
  addExamples(command, 'hotedge server --blob-store-url file:///var/lib/hotedge');
}
