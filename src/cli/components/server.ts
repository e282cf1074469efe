import { availableParallelism } from 'node:os';
import { addAutopgoRoutes } from '../../server/autopgo.js';
import { createBodyReader } from '../../server/body.js';
import { createIngest, type Ingest } from '../../server/ingest.js';
import { openThreads } from '../../system/threads.js';
import type { Process } from './process.js';
import type { Storage } from './storage.js';

/** Each may hold one profile of the largest size. */
const MAX_INGEST_THREADS = 4;

export interface ServerFlags {
  readonly maxUploadSize: number;
}

export function setUpServer(
  { http, metrics, onStop }: Process,
  storage: Storage,
  flags: ServerFlags,
  backlog?: (app: string) => number,
): Ingest {
  const threads = openThreads(Math.max(1, Math.min(MAX_INGEST_THREADS, availableParallelism() - 1)));
  onStop(() => threads.close());
  const ingest = createIngest({ ...storage, threads, metrics, backlog });
  addAutopgoRoutes(http, { ...storage, ingest, readBody: createBodyReader(flags.maxUploadSize) });
  return ingest;
}
