import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { MiB } from '../text/bytes.js';

const GROWTH_BYTES = 4 * MiB;

let collect: ((options: { type: 'minor' }) => void) | undefined;
let leastBytes = 0;

/**
 * Frees this thread's short-lived buffers, if some megabytes have been made since the last time. V8 goes by the
 * objects made, and profiles make few: left alone, each thread holds up to 64 MB, and then collects its whole heap.
 */
export function freeBuffers(): void {
  const bytes = getHeapStatistics().external_memory;
  // They are freed in the background, so the fall shows in a later call.
  leastBytes = Math.min(leastBytes, bytes);
  if (bytes - leastBytes < GROWTH_BYTES) return;
  leastBytes = bytes;
  if (!collect) {
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('globalThis.gc') ?? (() => {});
  }
  collect?.({ type: 'minor' });
}
