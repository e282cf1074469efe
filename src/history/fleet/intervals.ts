/** From `start` up to, and without, `end`, in Unix milliseconds. */
export interface Interval {
  readonly start: number;
  readonly end: number;
}

/** The same instants, as intervals that are in order and do not touch. */
export function union(intervals: readonly Interval[]): Interval[] {
  const joined: { start: number; end: number }[] = [];
  for (const { start, end } of intervals.toSorted((a, b) => a.start - b.start)) {
    const last = joined.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else if (start < end) joined.push({ start, end });
  }
  return joined;
}

export const overlap = (a: Interval, b: Interval): number =>
  Math.max(0, Math.min(a.end, b.end) - Math.max(a.start, b.start));

export const lengthWithin = (intervals: readonly Interval[], range: Interval): number =>
  intervals.reduce((sum, interval) => sum + overlap(interval, range), 0);

/** The index of the first interval of a union that ends after `time`. */
export function firstEndingAfter(intervals: readonly Interval[], time: number): number {
  let [low, high] = [0, intervals.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (intervals[middle].end > time) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The parts of `whole` that are in none of a union. */
export function without(whole: Interval, taken: readonly Interval[]): Interval[] {
  const left: Interval[] = [];
  let { start } = whole;
  for (let at = firstEndingAfter(taken, start); at < taken.length && taken[at].start < whole.end; at++) {
    if (taken[at].start > start) left.push({ start, end: taken[at].start });
    start = taken[at].end;
  }
  return start < whole.end ? [...left, { start, end: whole.end }] : left;
}
