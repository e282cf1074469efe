import type { Command } from 'commander';
import { type ProcessFlags, runProcess } from '../../components/process.js';
import { openStorage, type StorageFlags } from '../../components/storage.js';
import { setUpWorker, type WorkerFlags } from '../../components/worker.js';
import { addProcessOptions } from '../options/components/process.js';
import { addStorageOptions } from '../options/components/storage.js';
import { addWorkerOptions } from '../options/components/worker.js';
import { addExamples } from '../options/parsed.js';

export function define(command: Command): void {
  addWorkerOptions(addStorageOptions(command));
  addProcessOptions(command, 8081).action((flags: ProcessFlags & StorageFlags & WorkerFlags) =>
    runProcess(flags, async (process) => {
      await setUpWorker(process, await openStorage(process, flags), flags, { isAlone: true });
    }),
  );
  addExamples(command, 'hotedge worker --blob-store-url file:///var/lib/hotedge --prune prune.json');
}
