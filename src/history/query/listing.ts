import { groupBy } from '../../system/group-by.js';
import { HOUR } from '../../text/duration.js';
import { chunksOf, findProfile, seriesOf } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import { BlockReader } from '../format/block-reader.js';
import {
  type Entry,
  type SeriesRecord,
  seriesIdentity,
  summaryOf,
  unpackEntries,
} from '../format/records.js';
import type { ListQuery, MergeQuery, ProfileEntry, Series, Slice } from '../history.js';
import { exactSelector } from '../selector.js';
import { blocksBetween, coveringBlocks, type Reading, selectSeries } from './plan.js';

function describe({ kind, labels, sampleTypes }: SeriesRecord, { id, time, facts }: Entry): ProfileEntry {
  return {
    id,
    kind,
    labels,
    time,
    durationNanos: BigInt(facts.durationNanos),
    sampleTypes,
    totals: facts.totals.map(BigInt),
  };
}

/** Some of a stored series' profiles. */
export interface Span {
  readonly series_id: number;
  readonly count: number;
  readonly first: number;
  readonly last: number;
}

/** The database adds up the blocks that lie wholly within the slice, since each recent upload is one. */
export async function findSpans(view: Catalog, ids: readonly number[], slice: Slice): Promise<Span[]> {
  const { from, to } = slice;
  const { hours, days } = coveringBlocks(view, ids, slice, { useDays: true });
  const spans: Span[] = [];
  for (const whole of [hours.where('first_time', '>=', from).where('last_time', '<', to), days]) {
    const sums = whole
      .clearSelect()
      .select(({ fn }) => [
        'series_id',
        fn.sum<number>('count').as('count'),
        fn.min<number>('first_time').as('first'),
        fn.max<number>('last_time').as('last'),
      ])
      .groupBy('series_id');
    spans.push(...(await sums.execute()));
  }
  const cut = hours.where((row) => row.or([row('first_time', '<', from), row('last_time', '>=', to)]));
  for (const { series_id, entries } of await cut.select('entries').execute()) {
    for (const { time } of unpackEntries(entries as Uint8Array))
      if (time >= from && time < to) spans.push({ series_id, count: 1, first: time, last: time });
  }
  return spans;
}

export function listSeries({ catalog, gaps, signal }: Reading, slice: Slice): Promise<Series[]> {
  return catalog.transaction().execute(async (view) => {
    const { series } = await selectSeries(view, slice, gaps);
    const spans: Span[][] = [];
    for (const ids of chunksOf([...series.keys()])) {
      signal?.throwIfAborted();
      spans.push(await findSpans(view, ids, slice));
    }
    const stored = groupBy(spans.flat(), ({ series_id }) => series.get(series_id) as SeriesRecord);
    return [...groupBy(stored, ([one]) => seriesIdentity({ ...one, process: '' }))]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([, processes]) => {
        const [[{ kind, labels, sampleTypes, periodType }]] = processes;
        const own = processes.flatMap(([, ofProcess]) => ofProcess);
        return {
          ...{ kind, labels, sampleTypes, periodType },
          profileCount: own.reduce((sum, { count }) => sum + count, 0),
          firstTime: own.reduce((earliest, { first }) => Math.min(earliest, first), own[0].first),
          lastTime: own.reduce((latest, { last }) => Math.max(latest, last), own[0].last),
        };
      });
  });
}

const loadOf = ({ totals, durationNanos }: ProfileEntry): number =>
  durationNanos > 0n ? Number(totals.at(-1) ?? 0) / Number(durationNanos) : 0;

/** Takes one hour at a time, from the end that was asked for, until it has enough. */
export function listProfiles({ catalog, gaps, signal }: Reading, query: ListQuery): Promise<ProfileEntry[]> {
  const direction = query.order === 'oldest' ? 1 : -1;
  const byTime = (a: ProfileEntry, b: ProfileEntry): number =>
    direction * (a.time - b.time || (a.id < b.id ? -1 : 1));
  const order =
    query.order === 'busiest'
      ? (a: ProfileEntry, b: ProfileEntry): number => loadOf(b) - loadOf(a) || byTime(a, b)
      : byTime;
  return catalog.transaction().execute(async (view) => {
    const { series } = await selectSeries(view, query, gaps);
    const chunks = [...chunksOf([...series.keys()])];
    const hours = new Set<number>();
    for (const ids of chunks) {
      const starts = blocksBetween(view, ids, query.from, query.to).clearSelect().select('first_time');
      for (const { first_time } of await starts.execute()) hours.add(Math.floor(first_time / HOUR) * HOUR);
    }
    const listed: ProfileEntry[] = [];
    for (const hour of [...hours].sort((a, b) => direction * (a - b))) {
      if (listed.length >= query.limit && order === byTime) break;
      listed.sort(order).splice(query.limit);
      signal?.throwIfAborted();
      const [from, to] = [Math.max(query.from, hour), Math.min(query.to, hour + HOUR)];
      for (const ids of chunks) {
        for (const row of await blocksBetween(view, ids, from, to).select('entries').execute()) {
          for (const entry of unpackEntries(row.entries as Uint8Array)) {
            if (entry.time >= from && entry.time < to)
              listed.push(describe(series.get(row.series_id) as SeriesRecord, entry));
          }
        }
      }
    }
    return listed.sort(order).slice(0, query.limit);
  });
}

/** Returns nothing if there is no such profile, or if it cannot be read. */
export function readProfile(
  { catalog, objects, symbols, gaps, signal }: Reading,
  id: string,
): Promise<{ entry: ProfileEntry; bytes: Uint8Array } | undefined> {
  return gaps.settle(async () => {
    const found = /^[0-9a-f]{32}$/.test(id) && (await findProfile(catalog, id));
    if (!found) return undefined;
    const { block, entry, position } = found;
    if (gaps.soundBlocks([{ ...block, ...summaryOf(entry) }]).length === 0) return undefined;
    const bytes = await new BlockReader(objects, symbols, signal)
      .asSent(block, entry, position)
      .catch((error) => gaps.noteFailure(block, 'rows', error));
    return bytes ? { entry: describe(block.series, entry), bytes } : undefined;
  });
}

/** The last hour of the CPU series that had the latest arrival. */
export async function latestHour(catalog: Catalog): Promise<MergeQuery | undefined> {
  const row = await catalog
    .selectFrom('series')
    .select(['identity', 'sample_keys', 'last_time'])
    .where('kind', '=', 'cpu')
    .orderBy('last_arrival', 'desc')
    .limit(1)
    .executeTakeFirst();
  if (!row) return undefined;
  const selector = exactSelector(seriesOf(row).labels);
  return {
    selector,
    kind: 'cpu',
    from: row.last_time - HOUR,
    to: row.last_time + 1,
    costs: 'fleet',
    dropLabels: true,
    granularity: 'filefunctions',
  };
}
