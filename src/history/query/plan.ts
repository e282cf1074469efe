// Finds what a query must read. A plan is made in one transaction, so it has each profile exactly once.

import { isEndNotice } from '../../profile/schedule.js';
import { groupBy } from '../../system/group-by.js';
import { HOUR } from '../../text/duration.js';
import { chunksOf, selectBlocks, seriesOf, toBlocks } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import { listLosses } from '../damage/losses.js';
import type { Block, SymbolsCache } from '../format/block-reader.js';
import type { Objects } from '../format/object.js';
import {
  ANY_KEY,
  addSummaries,
  type SeriesRecord,
  type Summary,
  summaryOf,
  unpackEntries,
} from '../format/records.js';
import type { Slice } from '../history.js';
import type { Lender } from '../recent/borrow.js';
import { valueMatcher } from '../selector.js';
import type { Gaps } from './gaps.js';

/** What a query works with. */
export interface Reading {
  readonly catalog: Catalog;
  readonly objects: Objects;
  readonly symbols: SymbolsCache;
  readonly lender?: Lender;
  readonly gaps: Gaps;
  readonly signal?: AbortSignal;
}

export interface LabelTest {
  readonly name: string;
  readonly isNegative: boolean;
  readonly test: (value: string) => boolean;
}

/** The series of a slice by id, and for each the matchers that are left for its samples' labels. */
export interface Selection {
  readonly series: Map<number, SeriesRecord>;
  readonly sampleTests: Map<SeriesRecord, readonly LabelTest[]>;
  /** The longest time that a scraper has said one of their profiles stands for. */
  readonly longestDue: number;
}

/** Some profiles of one block: all of them, or those at `positions`. */
export interface Piece extends Summary {
  readonly block: Block;
  readonly positions?: readonly number[];
}

/** Whether the samples of a series may have a label. The series' own label of that name hides theirs. */
export const isOnSamples = ({ labels, sampleKeys }: SeriesRecord, name: string): boolean =>
  !Object.hasOwn(labels, name) && (sampleKeys.includes(name) || sampleKeys.includes(ANY_KEY));

/** With `reach`, it also has the series that come near the range: within `millis`, or so many of their own `dues`. */
export async function selectSeries(
  view: Catalog,
  slice: Slice,
  gaps: Gaps,
  reach?: { readonly millis: number; readonly dues: number },
): Promise<Selection> {
  const { selector, kind, from, to } = slice;
  gaps.warnOfLosses(await listLosses(view), slice);
  const tests = selector.map((matcher) => ({
    name: matcher.name,
    isNegative: matcher.op.startsWith('!'),
    test: valueMatcher(matcher),
  }));
  const app = selector.find(({ name, op }) => name === 'app' && op === '=')?.value;
  let query = view.selectFrom('series').select(['id', 'identity', 'sample_keys', 'longest_due']);
  // No app has a NUL in its name, and PostgreSQL refuses even to look for one. The tests below find nothing.
  if (app !== undefined && !app.includes('\0')) query = query.where('app', '=', app);
  if (kind) query = query.where('kind', '=', kind);
  const { millis = 0, dues = 0 } = reach ?? {};
  query = query
    .where('first_time', '<', to + millis)
    .where((row) => row(row('last_time', '+', row('longest_due', '*', dues)), '>=', from - millis));
  const selection = { series: new Map(), sampleTests: new Map(), longestDue: 0 };
  for (const row of await query.execute()) {
    const series = seriesOf(row);
    if (isEndNotice(series)) continue;
    const { labels } = series;
    const ofSamples = tests.filter(({ name }) => isOnSamples(series, name));
    const passes = ({ name, test }: LabelTest): boolean =>
      test(Object.hasOwn(labels, name) ? labels[name] : '');
    if (!tests.every((test) => ofSamples.includes(test) || passes(test))) continue;
    selection.series.set(row.id, series);
    selection.sampleTests.set(series, ofSamples);
    selection.longestDue = Math.max(selection.longestDue, row.longest_due);
  }
  return selection;
}

/** The blocks of some series that may have profiles from `from` up to `to`. A block lies within one hour. */
export function blocksBetween(
  view: Catalog,
  ids: readonly number[],
  from: number,
  to: number,
): ReturnType<typeof selectBlocks> {
  return selectBlocks(view)
    .where('series_id', 'in', ids)
    .where('is_day', '=', 0)
    .where('first_time', '>', from - HOUR)
    .where('first_time', '<', to)
    .where('last_time', '>=', from);
}

/** The blocks that have some series' profiles in a slice, each once. With `useDays`, whole days are their roll-ups. */
export function coveringBlocks(
  view: Catalog,
  ids: readonly number[],
  { from, to }: Slice,
  { useDays, withoutRollUps = [] }: { useDays: boolean; withoutRollUps?: readonly string[] },
): Record<'hours' | 'days', ReturnType<typeof selectBlocks>> {
  const hours = blocksBetween(view, ids, from, to).$if(useDays, (query) =>
    query.where((row) =>
      row.or([
        row('day_first', 'is', null),
        row('day_first', '<', from),
        row('day_last', '>=', to),
        ...(withoutRollUps.length > 0 ? [row('object_key', 'in', withoutRollUps)] : []),
      ]),
    ),
  );
  const days = selectBlocks(view)
    .where('series_id', 'in', ids)
    .where('is_day', '=', 1)
    .where('first_time', '>=', from)
    .where('last_time', '<', to)
    .$if(withoutRollUps.length > 0, (query) => query.where('object_key', 'not in', withoutRollUps));
  return { hours, days };
}

/** The profiles of a block that are at some positions. */
export function pieceOf(block: Block, positions: readonly number[]): Piece {
  const { count, first, last, facts, entries } = block;
  if (positions.length === count) return { count, first, last, facts, block };
  const all = entries && unpackEntries(entries);
  const summary = all ? addSummaries(positions.map((at) => summaryOf(all[at]))) : { first, last, facts };
  return { ...summary, count: positions.length, block, positions };
}

function cut(block: Block, { from, to }: Slice): Piece[] {
  const { count, first, last, facts } = block;
  if (first >= from && last < to) return [{ count, first, last, facts, block }];
  const inside = unpackEntries(block.entries as Uint8Array).flatMap(({ time }, at) =>
    time >= from && time < to ? at : [],
  );
  return inside.length > 0 ? [pieceOf(block, inside)] : [];
}

export interface PlanOptions {
  /** Otherwise, only the blocks that the range cuts come with their entries. */
  readonly withEntries?: boolean;
  /** Leaves other series out. */
  readonly only?: (series: SeriesRecord) => boolean;
  /** Whether whole days' roll-ups may be used, which have no sample labels. */
  readonly mayRollUp?: (series: SeriesRecord, sampleTests: readonly LabelTest[]) => boolean;
}

export interface Plan<Own extends Piece = Piece> extends Pick<Selection, 'sampleTests'> {
  readonly pieces: readonly Own[];
}

/** The profiles whose times are in a slice. Figures come from `planFleet`. */
export function planQuery(
  { catalog, gaps, signal }: Reading,
  slice: Slice,
  { mayRollUp, withEntries = false, only }: PlanOptions,
): Promise<Plan> {
  const { from, to } = slice;
  return catalog.transaction().execute(async (view) => {
    const { series, sampleTests } = await selectSeries(view, slice, gaps);
    const withoutRollUps = [...gaps.withoutRollUps];
    const pieces: Piece[] = [];
    for (const [useDays, some] of groupBy(
      only ? [...series].filter(([, one]) => only(one)) : series,
      ([, one]) => mayRollUp?.(one, sampleTests.get(one) ?? []) ?? false,
    )) {
      for (const ids of chunksOf(some.map(([id]) => id))) {
        signal?.throwIfAborted();
        const { hours, days } = coveringBlocks(view, ids, slice, { useDays, withoutRollUps });
        const ofHours = await hours
          .select((row) => {
            const isCut = [row('first_time', '<', from), row('last_time', '>=', to), row.lit(withEntries)];
            return row.case().when(row.or(isCut)).then(row.ref('entries')).end().as('entries');
          })
          .execute();
        const rows = useDays ? [...ofHours, ...(await days.execute())] : ofHours;
        for (const block of gaps.soundBlocks(await toBlocks(view, rows, series)))
          pieces.push(...cut(block, slice));
      }
    }
    return { pieces, sampleTests };
  });
}
