import type { Block } from '../format/block-reader.js';
import type { Interval } from './intervals.js';
import type { Measurement } from './measurements.js';

/** One app's profiles of one kind, around a range. */
export interface AppHistory {
  readonly blocks: readonly Block[];
  /** By process, the times at which its scraper said that it ended, in order. */
  readonly ends: ReadonlyMap<string, readonly number[]>;
  /** The first instant that has not yet come. */
  readonly now: number;
  readonly asOf: number | undefined;
  /** The query is about certain instances, so a profile from a sample stands only for its own. */
  readonly isOfInstances: boolean;
}

export interface Span extends Interval {
  readonly profile: Measurement;
  /** How many instances it counts for. */
  readonly instances: number;
  /** The profile's values times this are the span's level, or its cost for each millisecond. It is 0 while idle. */
  readonly factor: number;
}

/** A level, such as memory in use, holds at an instant. The other columns are costs over a duration. */
export interface SpanVisitor {
  readonly isLevel: boolean;
  span(span: Span): void;
  /** A cost with no duration has no rate, and counts whole at its time. */
  untimed(profile: Measurement): void;
}
