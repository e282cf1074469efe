// Which stored profiles an analysis reads one by one. The server and the command line choose alike.
import { processOf } from '../analysis/gate/processes.js';
import { MAX_SNAPSHOTS, thinned } from '../analysis/leaks.js';
import { median, smallest } from '../analysis/statistics.js';
import { BUILD_LABELS, type Build, buildKey } from '../profile/build.js';
import type { Labels } from '../profile/series-labels.js';
import { groupBy } from '../system/group-by.js';
import { DAY, HOUR } from '../text/duration.js';
import type { Selector, Slice } from './history.js';
import { exactSelector } from './selector.js';

/** A gate reads the newest of each side, from this far back. */
export const GATE_RANGE = 7 * DAY;
export const GATE_PROFILES = 50;
export const LEAKS_RANGE = 6 * HOUR;
export const MAX_LISTED_SNAPSHOTS = 10_000;
const MAX_PROCESSES = 10;
/** How many of an app's profiles are listed, to choose its runs and the periods of its past from. */
export const GATE_LISTED = 5000;
const MAX_PERIODS = 16;
const PERIOD_PROFILES = 20;
/** A build that lives longer than this gives several periods. */
const LONGEST_PERIOD = 3 * HOUR;

export interface Listed {
  readonly id: string;
  readonly time: number;
  readonly labels: Labels;
}

/** The slice that holds one profile. Unlike the profile as it was sent, its merge has deltas, and heeds matchers on samples. */
export function sliceOfProfile(
  { time, labels }: Listed,
  selector: Selector,
): Pick<Slice, 'selector' | 'from' | 'to'> {
  const own = exactSelector(labels);
  return {
    selector: [...own, ...selector.filter(({ name }) => !Object.hasOwn(labels, name))],
    from: time,
    to: time + 1,
  };
}

/** The versions and commits that some profiles are of. */
export function buildOfProfiles(profiles: readonly Listed[]): Build {
  const [version, commit, buildId] = BUILD_LABELS.map(
    (name) => [...new Set(profiles.flatMap(({ labels }) => labels[name] ?? []))].join(', ') || undefined,
  );
  return { version, commit, buildId };
}

/** Up to `count` profiles: the newest of each of the newest processes, so that as many runs as possible take part. */
export function chooseAcrossRuns<Entry extends Listed>(
  newestFirst: readonly Entry[],
  count: number,
): Entry[] {
  const runs = [...groupBy(newestFirst, ({ labels }) => processOf(labels)).values()].slice(0, MAX_PROCESSES);
  return runs
    .flatMap((run) => run.map((entry, rank) => ({ entry, rank })))
    .sort((a, b) => a.rank - b.rank)
    .slice(0, count)
    .map(({ entry }) => entry)
    .sort((a, b) => b.time - a.time);
}

/** Matches profiles that have the same values of these labels, or lack them alike. */
export const sameLabels = (labels: Labels, ...names: string[]): Selector =>
  names.map((name) => ({ name, op: '=', value: labels[name] ?? '' }));

/** Where to list the past of the app that the base's profiles are of. */
export function sliceOfPast(base: readonly Listed[]): Pick<Slice, 'selector' | 'from' | 'to'> {
  const to = smallest(base.map(({ time }) => time));
  return { selector: sameLabels(base[0].labels, 'app', 'env'), from: to - GATE_RANGE, to };
}

/** A build's profiles, cut where they pause, as at a restart, and where they have gone on for long. */
function splitIntoPeriods(newestFirst: readonly Listed[]): Listed[][] {
  const usualGap = median(
    [...groupBy(newestFirst, ({ labels }) => processOf(labels)).values()].flatMap((run) =>
      run.slice(1).map(({ time }, at) => run[at].time - time),
    ),
  );
  const periods: Listed[][] = [];
  newestFirst.forEach((entry, at) => {
    const last = periods.at(-1);
    if (
      !last ||
      newestFirst[at - 1].time - entry.time > 2 * usualGap ||
      last[0].time - entry.time > LONGEST_PERIOD
    )
      periods.push([entry]);
    else last.push(entry);
  });
  return periods;
}

/** The newest periods of an app's past, the oldest first, each as a slice to merge. The head's builds are not its past. */
export function periodsOfPast(
  newestFirst: readonly Listed[],
  base: readonly Listed[],
  head: readonly Listed[],
): Pick<Slice, 'selector' | 'from' | 'to'>[] {
  const buildOf = ({ labels }: Listed): string => buildKey(labels);
  const judged = new Set(head.map(buildOf));
  for (const entry of base) judged.delete(buildOf(entry));
  return [...groupBy(newestFirst, buildOf)]
    .flatMap(([build, entries]) => (judged.has(build) ? [] : splitIntoPeriods(entries)))
    .map((period) => ({
      selector: sameLabels(period[0].labels, 'app', 'env', ...BUILD_LABELS),
      from: period[Math.min(period.length, PERIOD_PROFILES) - 1].time,
      to: period[0].time + 1,
    }))
    .sort((a, b) => a.to - b.to)
    .slice(-MAX_PERIODS);
}

/** For the processes with the most profiles, an even spread of them. `newestFirst` is of one kind. */
export function chooseSnapshots<Entry extends Listed>(
  newestFirst: readonly Entry[],
): { process: string; entry: Entry }[] {
  return [...groupBy(newestFirst, ({ labels }) => JSON.stringify({ ...labels, trigger: undefined })).values()]
    .sort((a, b) => b.length - a.length)
    .slice(0, MAX_PROCESSES)
    .flatMap((entries) => {
      const { app, instance, version, build_id: buildId } = entries[0].labels;
      const process = [app, instance, version ?? buildId].filter(Boolean).join(' ');
      return thinned(entries, MAX_SNAPSHOTS).map((entry) => ({ process, entry }));
    });
}
