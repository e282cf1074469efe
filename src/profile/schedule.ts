// What a scraper knows, and its profiles do not say: when the next is due, how many instances one stands for, and
// that a process has ended.
import { DAY } from '../text/duration.js';
import type { Profile, ValueType } from './model.js';
import { buildProfile } from './samples.js';

export const MAX_DUE_MILLIS = 90 * DAY;

export interface Schedule {
  /** From this profile to the next of its kind. */
  readonly dueMillis?: number;
  /** Where only a sample of the instances is profiled: the place in that sample, which each round gives to one of them. */
  readonly slot?: string;
  /** How many instances it represents. It is 0 for one that was taken beside a sample, and otherwise 1 if left out. */
  readonly standsFor?: number;
}

const PROCESS_END: ValueType = { type: 'process_end', unit: 'count' };

/** Says that a process has ended. It is a profile, so that it is delivered, stored and expired like the others. */
export const endNotice = (time: number): Profile =>
  buildProfile(
    { sampleTypes: [PROCESS_END], periodType: PROCESS_END, timeNanos: BigInt(time) * 1_000_000n },
    [],
  );

export const isEndNotice = ({ periodType }: { readonly periodType: ValueType }): boolean =>
  periodType.type === PROCESS_END.type;
