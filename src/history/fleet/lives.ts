// From the profiles that share a process's name to the times in which a process was alive.
import { MINUTE, SECOND } from '../../text/duration.js';
import type { Measurement } from './measurements.js';
import { isStampedAtEnd } from './processes.js';
import { isUsualGap, LATE_IN_PERIODS, LONGEST_GAP_IN_PERIODS, type Rhythm, rhythmAt } from './rhythm.js';

/** One process's profiles may overlap by this share of the shorter, since their times are not exact. */
const TOLERATED_OVERLAP = 0.1;
/** Past this many at once under one name, each profile is taken for a process of its own. */
const MAX_PROCESSES = 256;
/** How long a snapshot stands that has no other to show when the next is due. */
const LONE_SNAPSHOT_MILLIS = MINUTE;
/** The least and the most that a profile may be late before it is taken not to come. */
const LATENESS = { least: 2 * SECOND, most: 15 * SECOND };

/** An unbroken run of one process's profiles. */
export interface Life {
  readonly profiles: readonly Measurement[];
  /** That of its last profile, if it is known. */
  readonly rhythm: Rhythm | undefined;
  /** When its scraper said that it ended. */
  readonly endedAt: number | undefined;
  /** The times of the profiles just before and after it, if the process has any. */
  readonly previous: number | undefined;
  readonly next: number | undefined;
}

/** Puts each profile behind the one that it follows most closely without overlapping it. */
export function separateProcesses(inOrder: readonly Measurement[]): Measurement[][] {
  const isAtEnd = inOrder.length > 0 && isStampedAtEnd(inOrder[0].block.series);
  const processes: Measurement[][] = [];
  for (const profile of inOrder) {
    const duration = Math.max(0, profile.duration);
    let best: Measurement[] | undefined;
    let bestGap = Number.POSITIVE_INFINITY;
    for (let at = Math.max(0, processes.length - MAX_PROCESSES); at < processes.length; at++) {
      const last = processes[at][processes[at].length - 1];
      const gap = profile.time - last.time - (isAtEnd ? duration : Math.max(0, last.duration));
      const shorter = Math.min(duration, last.duration);
      const overlaps = profile.time === last.time || (shorter > 0 && gap < -TOLERATED_OVERLAP * shorter);
      if (overlaps || Math.abs(gap) >= bestGap) continue;
      best = processes[at];
      bestGap = Math.abs(gap);
    }
    if (best) best.push(profile);
    else processes.push([profile]);
  }
  return processes;
}

export const longestGap = ({ period, leeway }: Rhythm): number => LONGEST_GAP_IN_PERIODS * period + leeway;

/** Cuts one process's profiles where it ended or went unseen. `ends` are the times at which its scraper said that it ended. */
export function livesOf(profiles: readonly Measurement[], ends: readonly number[], isShared = false): Life[] {
  const lives: Life[] = [];
  for (let at = 0, first = 0; at < profiles.length; at++) {
    const { time } = profiles[at];
    const next = at + 1 < profiles.length ? profiles[at + 1].time : undefined;
    const endedAt =
      ends.length === 0 ? undefined : ends.find((end) => end > time && (next === undefined || end <= next));
    const mayGoOn = next !== undefined && endedAt === undefined;
    if (mayGoOn && isUsualGap(profiles, at)) continue;
    const rhythm = rhythmAt(profiles, at, isShared);
    // A scraper profiles a new target at once, and then at its moment of each round, which may be nearly two periods later.
    const periods = at === 0 && profiles[at].dueMillis === undefined ? LATE_IN_PERIODS + 1 : LATE_IN_PERIODS;
    if (mayGoOn && rhythm && next - time <= periods * rhythm.period + rhythm.leeway) continue;
    const previous = first > 0 ? profiles[first - 1].time : undefined;
    lives.push({ profiles: profiles.slice(first, at + 1), rhythm, endedAt, previous, next });
    first = at + 1;
  }
  return lives;
}

/** Until when a life's last profile stands: until the process ended, or its next profile was due. It is never past `now`. */
export function endOf({ profiles, rhythm, endedAt, next }: Life, isLevel: boolean, now: number): number {
  const { time, duration, block } = profiles[profiles.length - 1];
  // What was measured after its stamp is known, whatever the clocks say.
  const recording = isStampedAtEnd(block.series) ? 0 : Math.max(0, duration);
  const latest = Math.min(next ?? Number.POSITIVE_INFINITY, Math.max(now, time + Math.max(1, recording)));
  if (!rhythm) {
    const own = isLevel ? (duration > 0 ? duration : LONE_SNAPSHOT_MILLIS) : recording;
    return Math.min(latest, time + own, endedAt ?? latest);
  }
  if (endedAt !== undefined && endedAt - time <= longestGap(rhythm)) return Math.min(latest, endedAt);
  const due = time + Math.max(rhythm.period, recording);
  // The next profile arrives only once it has been recorded and sent.
  const lateness = Math.min(LATENESS.most, Math.max(LATENESS.least, rhythm.period / 2));
  const isAwaited = next === undefined && now < due + recording + lateness + rhythm.leeway;
  return isAwaited ? latest : Math.min(latest, due);
}
