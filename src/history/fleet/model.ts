// The model of a fleet over time. Each profile stands for its process during a span: until the process's next profile,
// or until it ends. An app's figure at an instant is the sum over the spans that hold the instant, and is unknown if
// none does. Every figure of every query is that, at one instant or averaged. docs/reference/fleet-figures.md has the rules.

import { median } from '../../analysis/statistics.js';
import { groupBy } from '../../system/group-by.js';
import type { Block } from '../format/block-reader.js';
import { visitEbpf } from './ebpf.js';
import { firstEndingAfter, type Interval, union } from './intervals.js';
import { endOf, type Life, livesOf, longestGap, separateProcesses } from './lives.js';
import { type Measurement, measurementsOf } from './measurements.js';
import { isAnonymous, isFromEbpf, isStampedAtEnd, processKey } from './processes.js';
import type { AppHistory, Span, SpanVisitor } from './span.js';

/** A profiler that records this share of each period never pauses, so its first and last profiles show the whole life. */
const UNBROKEN_SHARE = 0.9;

/** Where a life starts and ends, for the edges of what was watched. */
interface Outline extends Interval {
  readonly life: Omit<Life, 'profiles'>;
  readonly first: Span;
  readonly last: Span;
}

function spanOf(profile: Measurement, start: number, end: number, instances: number, isLevel: boolean): Span {
  return { profile, start, end, instances, factor: isLevel ? instances : instances / profile.duration };
}

/** A delta since an instance was last in a sample says little about the present round. */
const hasRate = ({ duration, slot, dueMillis = duration, block }: Measurement): boolean =>
  duration > 0 && !(slot && duration > dueMillis && isStampedAtEnd(block.series));

function spansOf(life: Life, { now, isOfInstances }: AppHistory, isLevel: boolean): Span[] {
  const profiles = isLevel
    ? life.profiles
    : life.profiles.filter((one) => (isOfInstances ? one.duration > 0 : hasRate(one)));
  const looksBack = !isLevel && isStampedAtEnd(life.profiles[0].block.series);
  const startOf = ({ time, duration }: Measurement): number => (looksBack ? time - duration : time);
  let start = profiles.length > 0 ? startOf(profiles[0]) : 0;
  // A delta that covers an outage says little about any moment of it.
  if (looksBack && life.rhythm && life.previous !== undefined)
    start = Math.max(start, life.previous + life.rhythm.period, life.profiles[0].time - life.rhythm.period);
  return profiles.map((profile, at) => {
    const end = Math.max(
      start,
      at + 1 < profiles.length ? startOf(profiles[at + 1]) : endOf(life, isLevel, now),
    );
    const span = spanOf(profile, start, end, isOfInstances ? 1 : (profile.standsFor ?? 1), isLevel);
    start = end;
    return span;
  });
}

/**
 * Watching starts and stops for all of an app's processes at once, but each is profiled at its own moment of a round.
 * So those first seen in the first round, or last seen in the last, count from the start or to the end.
 */
function* edgeSpans(outlines: readonly Outline[], watched: readonly Interval[]): Generator<Span> {
  for (const [at, alike] of groupBy(outlines, ({ start }) => firstEndingAfter(watched, start))) {
    const { start, end } = watched[at];
    const lastSeen = alike.reduce((latest, { last }) => Math.max(latest, last.profile.time), start);
    for (const { life, first, last } of alike) {
      if (!life.rhythm) continue;
      const { period, leeway } = life.rhythm;
      if (!isStampedAtEnd(last.profile.block.series) && last.profile.duration >= UNBROKEN_SHARE * period)
        continue;
      if (first.start > start && first.start < start + period + leeway && (life.previous ?? 0) < start)
        yield { ...first, start, end: first.start };
      if (
        last.end < end &&
        last.end + leeway > lastSeen &&
        life.endedAt === undefined &&
        (life.next ?? end) >= end
      )
        yield { ...last, start: last.end, end };
    }
  }
}

/** A process that missed one profile, while the rest of its app was watched, was alive meanwhile. */
function* missedSpans(outlines: readonly Outline[], watched: readonly Interval[]): Generator<Span> {
  for (const [at, { life, last, end }] of outlines.entries()) {
    const resumed = outlines[at + 1];
    if (life.next === undefined || life.endedAt !== undefined || !life.rhythm) continue;
    if (
      resumed?.life.previous !== last.profile.time ||
      life.next - last.profile.time > longestGap(life.rhythm)
    )
      continue;
    if (watched[firstEndingAfter(watched, end - 1)].end > resumed.start)
      yield { ...last, start: end, end: resumed.start };
  }
}

/** The lives of each process in turn, and then those of each place in a sample, so that few are in memory at once. */
function* livesIn(blocks: readonly Block[], history: AppHistory, visitor: SpanVisitor): Generator<Life> {
  const sampled: Measurement[] = [];
  for (const [key, ofProcess] of groupBy(blocks, ({ series }) => processKey(series))) {
    const own: Measurement[] = [];
    for (const profile of measurementsOf(ofProcess, history.asOf)) {
      const isUntimed = !visitor.isLevel && profile.duration === 0;
      if (isUntimed) visitor.untimed(profile);
      else if (history.isOfInstances || profile.standsFor === undefined) own.push(profile);
      else if (profile.standsFor > 0) (profile.slot ? sampled : own).push(profile);
    }
    if (!visitor.isLevel && isAnonymous(ofProcess[0].series)) {
      for (const profile of own)
        yield {
          profiles: [profile],
          rhythm: undefined,
          endedAt: undefined,
          previous: undefined,
          next: undefined,
        };
      continue;
    }
    const processes = separateProcesses(own);
    for (const process of processes)
      yield* livesOf(process, history.ends.get(key) ?? [], processes.length > 1);
  }
  sampled.sort((a, b) => a.time - b.time);
  for (const ofSlot of groupBy(sampled, ({ slot }) => slot).values()) yield* livesOf(ofSlot, []);
}

/** For profilers in or beside the process. Returns the outline of each life. */
function visitProcesses(blocks: readonly Block[], history: AppHistory, visitor: SpanVisitor): Outline[] {
  const outlines: Outline[] = [];
  const visit = (whole: Life): void => {
    const spans = spansOf(whole, history, visitor.isLevel).filter(({ start, end }) => start < end);
    if (spans.length === 0) return;
    for (const span of spans) visitor.span(span);
    const [{ profiles: _, ...life }, first, last] = [whole, spans[0], spans[spans.length - 1]];
    outlines.push({ life, first, last, start: first.start, end: last.end });
  };
  const lone: Life[] = [];
  for (const life of livesIn(blocks, history, visitor)) {
    if (life.rhythm || isAnonymous(life.profiles[0].block.series)) visit(life);
    else lone.push(life);
  }
  // A process with one profile so far is taken to be on the schedule of the others.
  const periods = outlines.flatMap(({ life }) => life.rhythm?.period ?? []);
  const rhythm = periods.length > 0 ? { period: median(periods), leeway: 0 } : undefined;
  for (const life of lone) visit({ ...life, rhythm });
  return outlines;
}

/** Visits every span of an app, in no order. Returns the times at which its figure is known, as a union. */
export function visitSpans(history: AppHistory, visitor: SpanVisitor): Interval[] {
  const bySource = groupBy(history.blocks, ({ series }) => isFromEbpf(series));
  const outlines = visitProcesses(bySource.get(false) ?? [], history, visitor);
  const watched = union(outlines);
  const added = [...edgeSpans(outlines, watched), ...missedSpans(outlines, watched)];
  for (const span of added) visitor.span(span);
  const measured = [...outlines.map(({ first, end }) => ({ ...first, end })), ...added];
  return union([...watched, ...visitEbpf(bySource.get(true) ?? [], measured, history, visitor)]);
}
