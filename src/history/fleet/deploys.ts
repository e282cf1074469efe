// An app's deploys. Its newest build is the one that arrived last, of those that are running, and each change of that is one.

import { largest, median, smallest } from '../../analysis/statistics.js';
import { BUILD_LABELS, buildKey } from '../../profile/build.js';
import { groupBy } from '../../system/group-by.js';
import { MINUTE } from '../../text/duration.js';
import { chunksOf, toBlocks } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import type { SeriesRecord } from '../format/records.js';
import type { BuildRun, Deploy, Slice } from '../history.js';
import { findSpans } from '../query/listing.js';
import { blocksBetween, type Reading, selectSeries } from '../query/plan.js';
import { type Measurement, measurementsOf } from './measurements.js';
import { LONGEST_GAP_IN_PERIODS } from './rhythm.js';

const NO_BUILD = buildKey({});
/** A build that is missing for this many periods, while another runs, was replaced. */
const ABSENT_PERIODS = 1.5;
/** A pause is an outage if no build has a profile for this share of it. */
const OUTAGE_SHARE = 0.75;

/** A time in which one series had profiles. */
interface Presence {
  readonly id: number;
  readonly series: SeriesRecord;
  readonly first: number;
  readonly last: number;
  readonly count: number;
}

const senderOf = ({ process, labels }: SeriesRecord): string =>
  JSON.stringify([
    process,
    Object.entries(labels).filter(([name]) => !BUILD_LABELS.some((own) => own === name)),
  ]);

async function presencesOf(
  view: Catalog,
  series: Map<number, SeriesRecord>,
  slice: Slice,
): Promise<Presence[]> {
  const spans = [];
  for (const ids of chunksOf([...series.keys()])) spans.push(await findSpans(view, ids, slice));
  return Array.from(
    groupBy(spans.flat(), ({ series_id }) => series_id),
    ([id, own]) => ({
      id,
      series: series.get(id) as SeriesRecord,
      first: smallest(own.map(({ first }) => first)),
      last: largest(own.map(({ last }) => last)),
      count: own.reduce((sum, { count }) => sum + count, 0),
    }),
  );
}

/** The first and last profiles are of one build, and those between of others. */
function isInterrupted(profiles: readonly Measurement[]): boolean {
  const gap = profiles[profiles.length - 1].time - profiles[0].time;
  const longest = largest(profiles.slice(1).map(({ time }, at) => time - profiles[at].time));
  // Processes that share a name take turns without a pause, and in an outage no build has profiles.
  return gap > ABSENT_PERIODS * profiles[0].duration && longest < OUTAGE_SHARE * gap;
}

/** An instance that goes back to a build adds to its old series, so that series is cut where the others interrupted it. */
async function cutAtReturns(view: Catalog, ofProcess: readonly Presence[]): Promise<readonly Presence[]> {
  const mixed = ofProcess.filter((one) =>
    ofProcess.some((other) => other.first < one.first && one.first < other.last),
  );
  if (mixed.length === 0) return ofProcess;
  const [from, to] = [smallest(mixed.map(({ first }) => first)), largest(mixed.map(({ last }) => last)) + 1];
  const [series, margin] = [new Map(ofProcess.map((one) => [one.id, one.series])), 60 * MINUTE];
  const rows = await blocksBetween(view, [...series.keys()], from - margin, to + margin)
    .select('timings')
    .select((row) => row.case().when('timings', 'is', null).then(row.ref('entries')).end().as('entries'))
    .execute();
  const profiles = measurementsOf(await toBlocks(view, rows, series));
  return ofProcess.flatMap((whole) => {
    const own = profiles.flatMap(({ block }, at) => (block.series === whole.series ? at : []));
    const parts: Presence[] = [];
    let { first } = whole;
    for (let next = 1; next < own.length; next++) {
      const between = profiles.slice(own[next - 1], own[next] + 1);
      if (between[0].time < whole.first || !isInterrupted(between)) continue;
      parts.push({ ...whole, first, last: between[0].time });
      first = between[between.length - 1].time;
    }
    return [...parts, { ...whole, first }];
  });
}

/** Each time that a build ran, in order of arrival. A pause in which no other build ran is an outage, and cuts nothing. */
function runsOf(presences: readonly Presence[], period: number): BuildRun[] {
  const inOrder = presences.toSorted((a, b) => a.first - b.first);
  const runs: { labels: BuildRun['labels']; from: number; to: number }[] = [];
  const latest = new Map<string, (typeof runs)[number]>();
  for (const { series, first, last } of inOrder) {
    const run = latest.get(buildKey(series.labels));
    const wasReplaced =
      run &&
      first - run.to > ABSENT_PERIODS * period &&
      [...latest.values()].some(({ to }) => to > run.to + period / 2);
    if (run && !wasReplaced) run.to = Math.max(run.to, last);
    else
      latest.set(
        buildKey(series.labels),
        runs[runs.push({ labels: series.labels, from: first, to: last }) - 1],
      );
  }
  return runs;
}

function deploysAmong(runs: readonly BuildRun[], period: number): Deploy[] {
  const deploys: Deploy[] = [];
  const arrived = new Set([buildKey(runs[0].labels)]);
  let newest = runs[0];
  const change = (head: BuildRun, time: number): void => {
    const key = buildKey(head.labels);
    if (key !== buildKey(newest.labels))
      deploys.push({ time, base: newest, head, isRollback: arrived.has(key) });
    arrived.add(key);
    newest = head;
  };
  for (let at = 1; at <= runs.length; at++) {
    // A canary that is withdrawn leaves the build that it ran beside as the newest again.
    for (;;) {
      const endedAt = newest.to + period;
      const survivor = runs
        .slice(0, at)
        .findLast(({ to }) => to > newest.to + Math.max(MINUTE, LONGEST_GAP_IN_PERIODS * period));
      if (!survivor || endedAt >= (runs[at]?.from ?? Number.POSITIVE_INFINITY)) break;
      change({ ...survivor, from: endedAt }, endedAt);
    }
    if (at < runs.length) change(runs[at], runs[at].from);
  }
  return deploys;
}

export function listDeploys({ catalog, gaps, signal }: Reading, slice: Slice): Promise<Deploy[]> {
  return catalog.transaction().execute(async (view) => {
    const { series } = await selectSeries(view, slice, gaps);
    const built = [...series].filter(
      ([, { labels, kind }]) => buildKey(labels) !== NO_BUILD && !labels.trigger && kind !== 'trace',
    );
    const deploys: Deploy[][] = [];
    for (const ofApp of groupBy(built, ([, { labels }]) =>
      JSON.stringify([labels.app, labels.env]),
    ).values()) {
      if (new Set(ofApp.map(([, { labels }]) => buildKey(labels))).size < 2) continue;
      signal?.throwIfAborted();
      // One kind shows what ran. Snapshots arrive first, and otherwise it is the kind that has the most series.
      const [ofKind] = [...groupBy(ofApp, ([, { kind }]) => kind)]
        .sort(([a, ofA], [b, ofB]) => ofB.length - ofA.length || Number(b === 'heap') - Number(a === 'heap'))
        .map(([, own]) => own);
      const whole = await presencesOf(view, new Map(ofKind), slice);
      if (whole.length === 0) continue;
      const gapsOfSeries = whole.flatMap(({ first, last, count }) =>
        count > 1 ? (last - first) / (count - 1) : [],
      );
      const period = gapsOfSeries.length > 0 ? median(gapsOfSeries) : MINUTE;
      const presences: (readonly Presence[])[] = [];
      for (const ofProcess of groupBy(whole, (one) => senderOf(one.series)).values())
        presences.push(await cutAtReturns(view, ofProcess));
      deploys.push(
        deploysAmong(runsOf(presences.flat(), period), period).filter(
          ({ time }) => time > slice.from + period,
        ),
      );
    }
    return deploys.flat().sort((a, b) => b.time - a.time);
  });
}
