// When a process's next profile is due: as its scraper says, or else as the times of its other profiles show.
import { MAX_PROCESSES_AT_ADDRESS } from '../../analysis/same-process.js';
import { HOUR, MINUTE } from '../../text/duration.js';
import type { Measurement } from './measurements.js';
import { isStampedAtEnd } from './processes.js';

/** A profile that comes within this many periods is only late. */
export const LATE_IN_PERIODS = 1.5;
/** A process that comes back within this many periods missed a profile. After longer, it was away. */
export const LONGEST_GAP_IN_PERIODS = 2.5;
/** Profiles that are further apart than this, and state no schedule, are taken to have none. */
const LONGEST_LEARNT_PERIOD = HOUR + MINUTE;
/** Two profiles show no rhythm, but are taken for rounds of a scraper if they are this close. */
const LONGEST_LONE_GAP = 150_000;
/** The gaps on each side from which a period is learnt. */
const NEIGHBOURS = 16;
/** How far before and after a range a query looks, for profiles that state no schedule. */
export const USUAL_REACH = 3 * HOUR;

export interface Rhythm {
  readonly period: number;
  /** How much later than its period the next may well come, where only some instances are profiled in each round. */
  readonly leeway: number;
}

const isScheduled = ({ block }: Measurement): boolean => !block.series.labels.trigger;

/** The gaps between the scheduled profiles around `at`, shortest first. */
function gapsAround(profiles: readonly Measurement[], at: number, withOwn: boolean): number[] {
  const gaps: number[] = [];
  for (const side of withOwn
    ? [profiles.slice(Math.max(0, at - NEIGHBOURS), at + NEIGHBOURS + 1)]
    : [profiles.slice(Math.max(0, at - NEIGHBOURS), at + 1), profiles.slice(at + 1, at + NEIGHBOURS + 2)]) {
    const times = side.filter(isScheduled).map(({ time }) => time);
    for (let next = 1; next < times.length; next++) gaps.push(times[next] - times[next - 1]);
  }
  return gaps.filter((gap) => gap <= USUAL_REACH).sort((a, b) => a - b);
}

function learntRhythm(profiles: readonly Measurement[], at: number): Rhythm | undefined {
  // The gap that is being judged must not vouch for itself, unless there is no other.
  const others = gapsAround(profiles, at, false);
  const gaps = others.length > 0 ? others : gapsAround(profiles, at, true);
  const period = gaps[(gaps.length - 1) >> 1];
  if (!(period <= (profiles.length > 2 ? LONGEST_LEARNT_PERIOD : LONGEST_LONE_GAP))) return undefined;
  const long = gaps.filter((gap) => gap > 1.5 * period);
  const isRandom = long.length >= Math.max(3, gaps.length / 8);
  return { period, leeway: isRandom ? Math.min(USUAL_REACH - period, 4 * long[long.length >> 1]) : 0 };
}

/** `profiles` are of one process, in order of time. Nothing, if they do not show it. `isShared` says that others have its name. */
export function rhythmAt(
  profiles: readonly Measurement[],
  at: number,
  isShared: boolean,
): Rhythm | undefined {
  let scheduled = at;
  while (scheduled > 0 && at - scheduled < NEIGHBOURS && !isScheduled(profiles[scheduled])) scheduled--;
  const { dueMillis, duration, block } = profiles[scheduled];
  if (dueMillis === undefined) return learntRhythm(profiles, at);
  if (!isStampedAtEnd(block.series)) return { period: Math.max(dueMillis, duration), leeway: 0 };
  // A process behind a balancer answers only in some rounds.
  return isShared
    ? {
        period: Math.max(dueMillis, Math.min(duration, MAX_PROCESSES_AT_ADDRESS * dueMillis)),
        leeway: 2 * dueMillis,
      }
    : { period: dueMillis, leeway: 0 };
}

/** Whether the gap after `at` is like those on both sides of it. Nearly all are, and need no closer look. */
export function isUsualGap(profiles: readonly Measurement[], at: number): boolean {
  const gap = profiles[at + 1].time - profiles[at].time;
  const { dueMillis } = profiles[at];
  if (dueMillis !== undefined) return gap <= LATE_IN_PERIODS * dueMillis;
  if (at === 0 || at + 2 >= profiles.length || gap > LONGEST_LEARNT_PERIOD) return false;
  const before = profiles[at].time - profiles[at - 1].time;
  const after = profiles[at + 2].time - profiles[at + 1].time;
  return gap <= 1.25 * Math.min(before, after);
}
