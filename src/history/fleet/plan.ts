// Finds the profiles that may stand for some of a range, with all that the model needs to place them.

import { isEndNotice } from '../../profile/schedule.js';
import { groupBy } from '../../system/group-by.js';
import { MINUTE } from '../../text/duration.js';
import { chunksOf, type FoundBlock, seriesOf, toBlocks } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import type { Block } from '../format/block-reader.js';
import type { SeriesRecord } from '../format/records.js';
import type { FleetSlice, Slice } from '../history.js';
import { addableBlocks } from '../query/columns.js';
import {
  blocksBetween,
  coveringBlocks,
  type PlanOptions,
  type Reading,
  type Selection,
  selectSeries,
} from '../query/plan.js';
import type { Interval } from './intervals.js';
import { measurementsOf } from './measurements.js';
import { INSTANCE_LABELS, isStampedAtEnd, processKey } from './processes.js';
import { describeRestarts, findRestarts } from './restarts.js';
import { LONGEST_GAP_IN_PERIODS, USUAL_REACH } from './rhythm.js';
import type { AppHistory } from './span.js';

/** The furthest before a range's end that a profile may start, and still stretch the range. */
const LONGEST_RECORDING = 10 * MINUTE;

export interface FleetPlan extends Pick<Selection, 'sampleTests'> {
  readonly apps: readonly AppHistory[];
  /** Roll-ups of the days that are wholly in the range. */
  readonly days: readonly Block[];
  readonly range: Interval;
  /** Warnings for any answer that is made from it. */
  readonly doubts: readonly string[];
}

interface FleetOptions extends Pick<PlanOptions, 'mayRollUp'> {
  readonly sampleType: string | undefined;
  /** Each profile's totals are wanted. */
  readonly withTotals: boolean;
}

const REACH = { millis: USUAL_REACH, dues: Math.ceil(LONGEST_GAP_IN_PERIODS) };

async function hourBlocks(
  view: Catalog,
  series: Map<number, SeriesRecord>,
  { from, to }: Slice,
  { reach, withTotals }: { reach: number; withTotals: boolean },
): Promise<Block[]> {
  const rows: FoundBlock[][] = [];
  for (const ids of chunksOf([...series.keys()])) {
    const query = blocksBetween(view, ids, from - reach, to + reach).select(
      withTotals ? ['timings', 'totals'] : ['timings'],
    );
    rows.push(
      await query
        .select((row) => {
          const isCutAt = (time: number) =>
            row.and([row('first_time', '<', time), row('last_time', '>=', time)]);
          const isNeeded = row.or([row('timings', 'is', null), isCutAt(from), isCutAt(to)]);
          return row.case().when(isNeeded).then(row.ref('entries')).end().as('entries');
        })
        .execute(),
    );
  }
  return toBlocks(view, rows.flat(), series);
}

/** By process. Notices have none of a profile's sample labels, so they are found by app and not by selector. */
async function findEnds(
  view: Catalog,
  apps: readonly string[],
  slice: FleetSlice,
  reach: number,
): Promise<AppHistory['ends']> {
  const notices = new Map<number, SeriesRecord>();
  for (const some of chunksOf(apps)) {
    const rows = await view
      .selectFrom('series')
      .select(['id', 'identity', 'sample_keys'])
      .where('app', 'in', some)
      .where('kind', '=', 'other')
      .where('first_time', '<', slice.to + reach)
      .where('last_time', '>=', slice.from - reach)
      .execute();
    for (const row of rows) {
      const series = seriesOf(row);
      if (isEndNotice(series)) notices.set(row.id, series);
    }
  }
  const blocks = await hourBlocks(view, notices, slice, { reach, withTotals: false });
  return new Map(
    Array.from(
      groupBy(blocks, ({ series }) => processKey(series)),
      ([key, own]) => [key, measurementsOf(own, slice.asOf).map(({ time }) => time)],
    ),
  );
}

/**
 * A range that ends after a profile arrived has all that the profile measured. By its stamps it may not, if its clock is
 * ahead or it was given the time of its arrival, so the range is stretched.
 */
function rangeOf(blocks: readonly Block[], { from, to, asOf }: FleetSlice): Interval {
  const near = blocks.filter(
    ({ first, last, series }) => first < to && last >= to - LONGEST_RECORDING && !isStampedAtEnd(series),
  );
  const end = measurementsOf(near, asOf).reduce(
    (latest, { time, duration, arrival }) =>
      time >= from && time < to && arrival <= to ? Math.max(latest, time + duration) : latest,
    to,
  );
  return { start: from, end };
}

/** It is made in one transaction, so it has each profile exactly once. */
export function planFleet(
  { catalog, gaps, signal }: Reading,
  slice: FleetSlice,
  { mayRollUp, sampleType, withTotals }: FleetOptions,
): Promise<FleetPlan> {
  const { selector, asOf } = slice;
  return catalog.transaction().execute(async (view) => {
    const { series, sampleTests, longestDue } = await selectSeries(view, slice, gaps, REACH);
    const reach = REACH.millis + REACH.dues * longestDue;
    const apps = [...new Set(Array.from(series.values(), ({ labels }) => labels.app))];
    signal?.throwIfAborted();
    const found = await hourBlocks(view, series, slice, { reach, withTotals });
    const blocks = addableBlocks(gaps.soundBlocks(found), slice, sampleType, gaps);
    const rolledUp = [...series].filter(([, one]) => mayRollUp?.(one, sampleTests.get(one) ?? []));
    const days: Block[][] = [];
    for (const ids of chunksOf(rolledUp.map(([id]) => id))) {
      const query = coveringBlocks(view, ids, slice, {
        useDays: true,
        withoutRollUps: [...gaps.withoutRollUps],
      });
      days.push(await toBlocks(view, await query.days.execute(), series));
    }
    const restarts = await findRestarts(view, [...series.values()], slice);
    const shared = {
      ends: await findEnds(view, apps, slice, reach),
      now: (asOf ?? Date.now()) + 1,
      asOf,
      isOfInstances: selector.some(
        ({ name, op, value }) =>
          value !== '' &&
          (name === 'trigger' ? !op.startsWith('!') : op === '=' && INSTANCE_LABELS.includes(name)),
      ),
    };
    return {
      apps: Array.from(groupBy(blocks, ({ series }) => series.labels.app).values(), (own) => ({
        ...shared,
        blocks: own,
      })),
      days: days.flat(),
      range: rangeOf(blocks, slice),
      doubts: restarts.map(describeRestarts),
      sampleTests,
    };
  });
}
