import { openSubscription } from '../bus/open.js';
import { SECOND } from '../text/duration.js';
import { beatMillis, workerPresence } from '../worker/presence.js';
import { readPruneRules } from '../worker/prune-rules.js';
import { PgoWorker } from '../worker/worker.js';
import type { Process } from './process.js';
import { repeatWhileRunning } from './repeat.js';
import { openFlag, type Storage } from './storage.js';

export interface WorkerFlags {
  readonly eventReaderUrl: string;
  readonly prune?: string;
  readonly pgoWindow: number;
  readonly sweepInterval?: number;
}

export async function setUpWorker(
  process: Process,
  storage: Storage,
  flags: WorkerFlags,
  { isAlone }: { isAlone: boolean },
): Promise<PgoWorker> {
  const pruneRules = flags.prune ? readPruneRules(flags.prune) : new Map();
  const subscription = await openFlag(
    '--event-reader-url',
    openSubscription(flags.eventReaderUrl, process.log),
  );

  const hearsOfUploads = subscription.isShared || (!isAlone && Boolean(storage.bucket.isRemote));
  const worker = new PgoWorker({
    ...storage,
    threads: storage.background,
    subscription,
    pruneRules,
    windowMillis: flags.pgoWindow,
    // With no bus between processes, the sweep is how another process's uploads are found.
    sweepMillis: flags.sweepInterval ?? (hearsOfUploads ? 30 * SECOND : SECOND),
    trustsEvents: hearsOfUploads && storage.bucket.isRemote && !flags.sweepInterval,
    log: process.log,
    metrics: process.metrics,
  });
  process.dependencies.push(
    { name: 'event-reader', check: () => subscription.check() },
    { name: 'worker', check: async () => worker.check() },
  );
  process.onReady(() => worker.start());
  process.onStop(() => worker.stop());
  // A server in this process needs no telling.
  if (isAlone) {
    const presence = workerPresence(storage.bucket);
    process.onStop(presence.leave);
    repeatWhileRunning(process, 'could not tell the servers that this worker runs', presence.beat, {
      everyMillis: beatMillis(storage.bucket),
    });
  }
  return worker;
}
