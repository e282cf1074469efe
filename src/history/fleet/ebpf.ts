// An eBPF profiler watches a machine without a pause, and reports a process only when it has samples. So its profile
// stands for its own duration, and its silence is idleness.
import { groupBy } from '../../system/group-by.js';
import { MINUTE, SECOND } from '../../text/duration.js';
import type { Block } from '../format/block-reader.js';
import { type Interval, union, without } from './intervals.js';
import { measurementsOf } from './measurements.js';
import { processKey } from './processes.js';
import type { AppHistory, Span, SpanVisitor } from './span.js';

/** After a longer silence, the profiler or the app is taken to have stopped. */
const LONGEST_SILENCE = 15 * MINUTE;
const LATENESS = 2 * SECOND;

const instanceOf = ({ series }: Block): string | undefined => series.labels.instance;

/** For a block of eBPF's, the times at which another profiler measured what may be the same process. */
function measuredTimes(blocks: readonly Block[], others: readonly Span[]): (block: Block) => Interval[] {
  const byInstance = groupBy(others, ({ profile }) => instanceOf(profile.block));
  const isNamedAlike =
    others.every(({ profile }) => !profile.slot) &&
    blocks.some((block) => instanceOf(block) && byInstance.has(instanceOf(block)));
  const all = union(others);
  return (block) => (isNamedAlike ? union(byInstance.get(instanceOf(block)) ?? []) : all);
}

/** `others` are the lives that other profilers measured, which are not counted again. Returns the time watched. */
export function visitEbpf(
  blocks: readonly Block[],
  others: readonly Span[],
  { asOf, now }: AppHistory,
  visitor: SpanVisitor,
): Interval[] {
  const measuredOf = measuredTimes(blocks, others);
  const visit = (span: Span, measured = measuredOf(span.profile.block)): void => {
    for (const part of without(span, measured)) visitor.span({ ...span, ...part });
  };
  /** Each from a process's first report to its last, which is its `profile`. */
  const lives: Span[] = [];
  for (const ofProcess of groupBy(blocks, ({ series }) => processKey(series)).values()) {
    const measured = measuredOf(ofProcess[0]);
    let life: Span | undefined;
    for (const profile of measurementsOf(ofProcess, asOf)) {
      const { time, duration } = profile;
      if (duration <= 0) {
        visitor.untimed(profile);
        continue;
      }
      const earlier = life && time - life.end <= LONGEST_SILENCE ? life : undefined;
      if (earlier) visit({ ...earlier, start: earlier.end, end: time, factor: 0 }, measured);
      else if (life) lives.push(life);
      const span = { profile, start: time, end: time + duration, instances: 1, factor: 1 / duration };
      visit(span, measured);
      life = { ...span, start: earlier?.start ?? time, end: Math.max(earlier?.end ?? 0, span.end) };
    }
    if (life) lives.push(life);
  }
  const watched: Interval[] = [...lives];
  // Machines report at different moments, so each one's last report stands while its next is being recorded.
  for (const ofInstance of groupBy(lives, ({ profile }) => instanceOf(profile.block)).values()) {
    const last = ofInstance.reduce((latest, { end }) => Math.max(latest, end), 0);
    for (const life of ofInstance) {
      const { duration } = life.profile;
      if (life.end < last - duration / 2 || now >= life.end + duration + LATENESS) continue;
      visit({ ...life, start: life.end, end: now });
      watched.push({ start: life.end, end: now });
    }
  }
  let end = Number.NEGATIVE_INFINITY;
  for (const life of lives.sort((a, b) => a.start - b.start)) {
    if (life.start > end && life.start - end <= LONGEST_SILENCE) {
      watched.push({ start: end, end: life.start });
      visitor.span({ ...life, start: end, end: life.start, instances: 0, factor: 0 });
    }
    end = Math.max(end, life.end);
  }
  return watched;
}
