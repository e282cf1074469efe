// V8 collects by the number of objects made, and profiles are few objects with large buffers. Left alone, each
// thread holds up to 64 MB of dead buffers, and marks its whole heap several times a second.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { isMainThread } from 'node:worker_threads';
import { MiB } from '../text/bytes.js';

const MINOR_GROWTH = 4 * MiB;
const MAJOR_GROWTH = 16 * MiB;
const IDLE_MILLIS = 300;

type Collect = (options?: { type: 'minor' }) => void;

let collect: Collect | undefined;
/** The fewest bytes seen since each kind of collection. Buffers are freed in the background, so it shows later. */
let leastSinceMinor = 0;
let leastSinceMajor = 0;

function findCollector(): Collect {
  setFlagsFromString('--expose-gc');
  setFlagsFromString('--heap-growing-percent=100');
  return runInNewContext('globalThis.gc') ?? (() => {});
}

let resting: NodeJS.Timeout | undefined;

/** Frees what a task leaves behind, unless another follows soon. An idle thread would hold it for good. */
export function freeBuffersOnceIdle(): void {
  if (isMainThread) return;
  resting ??= setTimeout(() => {
    if (getHeapStatistics().external_memory - leastSinceMajor > MINOR_GROWTH) collect?.();
  }, IDLE_MILLIS).unref();
  resting.refresh();
}

/** Frees this thread's dead buffers, if some megabytes have been made since the last time. Call it between profiles. */
export function freeBuffers(): void {
  const bytes = getHeapStatistics().external_memory;
  leastSinceMinor = Math.min(leastSinceMinor, bytes);
  leastSinceMajor = Math.min(leastSinceMajor, bytes);
  if (bytes - leastSinceMinor < MINOR_GROWTH) return;
  leastSinceMinor = bytes;
  collect ??= findCollector();
  // A full collection would hold up the thread that answers requests.
  if (isMainThread || bytes - leastSinceMajor < Math.max(MAJOR_GROWTH, leastSinceMajor)) {
    collect({ type: 'minor' });
    return;
  }
  leastSinceMajor = bytes;
  collect();
}
