import { type Timing, timingOf, unpackTimings } from '../catalog/timings.js';
import type { Block } from '../format/block-reader.js';
import { unpackEntries } from '../format/records.js';

/** One profile: when it was taken, and where it is stored. */
export interface Measurement extends Timing {
  readonly block: Block;
  readonly position: number;
}

/** In order of time. With `asOf`, only those that had arrived by then. */
export function measurementsOf(blocks: readonly Block[], asOf = Number.POSITIVE_INFINITY): Measurement[] {
  const all: Measurement[] = [];
  for (const block of blocks) {
    const timings = block.timings
      ? unpackTimings(block.timings)
      : unpackEntries(block.entries as Uint8Array).map(timingOf);
    timings.forEach(({ time, duration, arrival, dueMillis, slot, standsFor }, position) => {
      if (arrival <= asOf) all.push({ time, duration, arrival, dueMillis, slot, standsFor, block, position });
    });
  }
  return all.sort((a, b) => a.time - b.time || a.arrival - b.arrival);
}
