import type { Command } from 'commander';
import { addProcessOptions, type ProcessFlags, runProcess } from '../components/process.js';
import { addStorageOptions, openStorage, type StorageFlags } from '../components/storage.js';
import { addWorkerOptions, setUpWorker, type WorkerFlags } from '../components/worker.js';
import { addExamples } from '../options.js';

export function define(command: Command): void {
  addWorkerOptions(addStorageOptions(command));
  addProcessOptions(command, 8081).action((flags: ProcessFlags & StorageFlags & WorkerFlags) =>
    runProcess(flags, async (process) => {
      await setUpWorker(process, await openStorage(process, flags), flags);
    }),
  );
  addExamples(command, 'hotedge worker --blob-store-url file:///var/lib/hotedge --prune prune.json');
}
