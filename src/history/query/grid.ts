import { LimitError } from '../../text/errors.js';
import { formatCount } from '../../text/plural.js';
import type { Interval } from '../fleet/intervals.js';
import type { TimelineQuery } from '../history.js';
import type { Line } from './sample-totals.js';

/** Of all lines together, before the largest are chosen. */
const MAX_POINTS = 500_000;

/** An amount for each line and step of a timeline. What `range` has past the query's end goes to the last step. */
export class Grid {
  readonly lines = new Map<Line, Map<number, number>>();
  private points = 0;

  constructor(
    readonly range: Interval,
    private readonly query: TimelineQuery,
  ) {}

  stepAt(time: number): number {
    const { from, to, stepMillis } = this.query;
    return Math.floor((Math.min(time, to - 1) - from) / stepMillis);
  }

  at(line: Line, step: number): number | undefined {
    return this.lines.get(line)?.get(step);
  }

  add(line: Line, step: number, amount: number): void {
    const steps = this.lines.get(line) ?? new Map<number, number>();
    if (steps.size === 0) this.lines.set(line, steps);
    const before = steps.get(step);
    if (before === undefined && ++this.points > MAX_POINTS) {
      throw new LimitError(
        `the timeline has more than ${formatCount(MAX_POINTS)} points; take a longer step, or fewer lines`,
      );
    }
    steps.set(step, (before ?? 0) + amount);
  }

  /** Adds an amount for each millisecond of an interval. */
  spread(line: Line, interval: Interval, perMilli: number): void {
    const { from, to, stepMillis } = this.query;
    const end = Math.min(interval.end, this.range.end);
    for (let start = Math.max(interval.start, from); start < end; ) {
      const step = this.stepAt(start);
      const next = from + (step + 1) * stepMillis;
      const until = next < to ? Math.min(next, end) : end;
      this.add(line, step, perMilli * (until - start));
      start = until;
    }
  }
}
