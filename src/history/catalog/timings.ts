// When each profile of a block was taken. Every query needs this of every profile in its range, and a timeline also needs
// its totals. So the catalog keeps them apart from the entries, which take twenty times as long to read.
//
// It is four varints for each profile: its time, its duration, its arrival less its time, and when the next is due.
// Each is the difference from the previous profile's, doubled, with the sign in the lowest bit.

import { WireReader } from '../../profile/pprof/wire-reader.js';
import { WireWriter } from '../../profile/pprof/wire-writer.js';
import type { Schedule } from '../../profile/schedule.js';
import { TWO_32 } from '../../profile/tables/int64.js';
import { type Entry, startsCounting } from '../format/records.js';

/** As a duration: the profile's counters have no earlier reading, so only its snapshot columns say anything. */
export const UNCOUNTED = -1;

/** In milliseconds. */
export interface Timing extends Schedule {
  readonly time: number;
  /** 0 if the profile states none. */
  readonly duration: number;
  readonly arrival: number;
}

export function timingOf(entry: Entry): Timing {
  const { time, arrival, facts, schedule } = entry;
  const millis = Number(facts.durationNanos) / 1e6;
  const duration = startsCounting(entry) ? UNCOUNTED : millis > 0 ? Math.max(1, Math.round(millis)) : 0;
  return { time, duration, arrival, ...schedule };
}

/** Nothing for profiles of a sample of the instances. Those are few, and are read from their entries. */
export function packTimings(entries: readonly Entry[]): Uint8Array | undefined {
  if (entries.some(({ schedule }) => schedule?.standsFor !== undefined)) return undefined;
  const writer = new WireWriter(16 * entries.length + 32);
  const previous = [0, 0, 0, 0];
  for (const { time, duration, arrival, dueMillis = 0 } of entries.map(timingOf)) {
    [time, duration, arrival - time, dueMillis].forEach((value, field) => {
      const change = value - previous[field];
      const folded = change < 0 ? -2 * change - 1 : 2 * change;
      writer.varint(folded | 0, Math.floor(folded / TWO_32));
      previous[field] = value;
    });
  }
  return writer.finish();
}

/** Calls `visit` for each profile in turn. */
export function readTimings(
  bytes: Uint8Array,
  visit: (time: number, duration: number, arrival: number, dueMillis: number | undefined) => void,
): void {
  const reader = new WireReader().reset(bytes);
  const change = (): number => {
    const low = reader.varint();
    const half = (low >>> 1) + reader.high * (TWO_32 / 2);
    return low & 1 ? -half - 1 : half;
  };
  for (let time = 0, duration = 0, delay = 0, due = 0; reader.position < bytes.length; ) {
    time += change();
    duration += change();
    delay += change();
    due += change();
    visit(time, duration, time + delay, due || undefined);
  }
}

/** Each profile's totals in turn, as doubles. */
export const packTotals = (entries: readonly Entry[]): Uint8Array =>
  new Uint8Array(
    Float64Array.from(
      entries.flatMap(({ facts }) => facts.totals),
      Number,
    ).buffer,
  );

export const unpackTotals = (bytes: Uint8Array): Float64Array =>
  new Float64Array(new Uint8Array(bytes).buffer);
