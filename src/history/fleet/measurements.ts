import { readTimings, type Timing, timingOf } from '../catalog/timings.js';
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
  let isInOrder = true;
  for (const block of blocks) {
    let position = 0;
    const add = (
      time: number,
      duration: number,
      arrival: number,
      dueMillis?: number,
      slot?: string,
      standsFor?: number,
    ): void => {
      isInOrder &&= all.length === 0 || all[all.length - 1].time < time;
      if (arrival <= asOf) all.push({ time, duration, arrival, dueMillis, slot, standsFor, block, position });
      position++;
    };
    if (block.timings) readTimings(block.timings, add);
    else
      for (const own of unpackEntries(block.entries as Uint8Array).map(timingOf))
        add(own.time, own.duration, own.arrival, own.dueMillis, own.slot, own.standsFor);
  }
  return isInOrder ? all : all.sort((a, b) => a.time - b.time || a.arrival - b.arrival);
}
