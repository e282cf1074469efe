import { groupBy } from '../../system/group-by.js';
import { toAppName } from '../../text/app-name.js';
import { DAY } from '../../text/duration.js';
import { type BlockRecord, isLog, type ObjectIndex } from '../format/object.js';
import {
  type Entry,
  isFall,
  type SeriesRecord,
  seriesIdentity,
  streamOf,
  unpackEntries,
} from '../format/records.js';
import { chunksOf, idBytes, seriesOf, storedTimes } from './lookups.js';
import type { BlockRow, Catalog, OwedRow, ProfileRow } from './schema.js';
import type { FoundSeries } from './series.js';
import { findSeries, noteSeries } from './series.js';
import { packTimings, packTotals } from './timings.js';

function blockRows(
  key: string,
  seriesId: number,
  blocks: readonly BlockRecord[],
  entries: readonly Entry[][],
): BlockRow[] {
  const dayOf = (block: BlockRecord): number => Math.floor(block.first / DAY);
  const days = new Map(blocks.filter((block) => !block.entries).map((block) => [dayOf(block), block]));
  return blocks.map((block, at) => ({
    series_id: seriesId,
    object_key: key,
    is_day: block.entries ? 0 : 1,
    first_time: block.first,
    last_time: block.last,
    day_first: days.get(dayOf(block))?.first ?? null,
    day_last: days.get(dayOf(block))?.last ?? null,
    count: block.count,
    details: JSON.stringify([block.facts, block.parts]),
    entries: block.entries ?? null,
    timings: (block.entries && packTimings(entries[at])) ?? null,
    totals: block.entries ? packTotals(entries[at]) : null,
    falls: entries[at].filter(isFall).length,
  }));
}

const entriesOf = ({ entries }: { entries?: Uint8Array | null }): Entry[] =>
  entries ? unpackEntries(entries) : [];

const findSeriesOf = (catalog: Catalog, { blocks }: ObjectIndex): Promise<FoundSeries> =>
  findSeries(catalog, [...new Set(blocks.map(({ series }) => series))].map(seriesIdentity));

/** Takes a few statements however many series the object has. */
async function insertObject(
  catalog: Catalog,
  object: ObjectIndex,
  found: FoundSeries,
  withIds: boolean,
): Promise<void> {
  const added = [...groupBy(object.blocks, (block) => block.series)].map(([series, blocks]) => {
    const identity = seriesIdentity(series);
    const [id, entries] = [found.get(identity)?.id as number, blocks.map(entriesOf)];
    return {
      series,
      identity,
      id,
      rows: blockRows(object.key, id, blocks, entries),
      entries: entries.flat(),
    };
  });
  await noteSeries(catalog, found, added);
  for (const rows of chunksOf(added.flatMap(({ rows }) => rows)))
    await catalog.insertInto('blocks').values(rows).execute();
  const [profiles, owed]: [ProfileRow[], OwedRow[]] = [[], []];
  let [firstArrival, lastArrival] = [Number.MAX_SAFE_INTEGER, 0];
  for (const { id: seriesId, series, entries } of added) {
    for (const { id, time, arrival, isOwed } of entries) {
      firstArrival = Math.min(firstArrival, arrival);
      lastArrival = Math.max(lastArrival, arrival);
      if (withIds) profiles.push({ id: idBytes(id), series_id: seriesId, time });
      if (isOwed && isLog(object.key))
        owed.push({ id, app: toAppName(series.labels.app), object_key: object.key, arrival });
    }
  }
  for (const rows of chunksOf(profiles))
    await catalog
      .insertInto('profiles')
      .values(rows)
      .onConflict((clash) => clash.doNothing())
      .execute();
  for (const rows of chunksOf(owed))
    await catalog
      .insertInto('owed')
      .values(rows)
      .onConflict((clash) => clash.doNothing())
      .execute();
  const series = isLog(object.key) ? undefined : object.blocks[0]?.series;
  await catalog
    .insertInto('objects')
    .values({
      key: object.key,
      size: object.size,
      data_start: object.dataStart,
      stream: series ? streamOf(series) : '',
      app: series?.labels.app ?? '',
      symbols: object.symbols ? JSON.stringify(object.symbols) : null,
      frames: object.frames ?? 0,
      first_arrival: firstArrival,
      last_arrival: lastArrival,
    })
    .execute();
}

/** Removes some objects' blocks, of every series or of those chosen. An object left with none is garbage. */
async function removeBlocks(
  catalog: Catalog,
  keys: readonly string[],
  withIds: boolean,
  { app, stream }: { app?: string; stream?: string },
): Promise<void> {
  const isChosen = (series: SeriesRecord): boolean => stream === undefined || streamOf(series) === stream;
  for (const someKeys of chunksOf(keys)) {
    const inObjects = catalog.selectFrom('blocks').where('object_key', 'in', someKeys);
    const series = await catalog
      .selectFrom('series')
      .selectAll()
      .$if(app !== undefined, (query) => query.where('app', '=', app as string))
      .where('id', 'in', inObjects.select('series_id'))
      .execute();
    for (const ids of chunksOf(series.filter((row) => isChosen(seriesOf(row))).map((row) => row.id))) {
      const blocks = withIds ? await inObjects.where('series_id', 'in', ids).select('entries').execute() : [];
      for (const some of chunksOf(blocks.flatMap(entriesOf))) {
        await catalog
          .deleteFrom('profiles')
          .where(
            'id',
            'in',
            some.map((entry) => idBytes(entry.id)),
          )
          .execute();
        const owed = some.flatMap(({ id, isOwed }) => (isOwed ? [id] : []));
        if (owed.length > 0) await catalog.deleteFrom('owed').where('id', 'in', owed).execute();
      }
      await catalog
        .deleteFrom('blocks')
        .where('object_key', 'in', someKeys)
        .where('series_id', 'in', ids)
        .execute();
    }
  }
}

const isKnown = async (catalog: Catalog, key: string): Promise<boolean> =>
  (await catalog.selectFrom('objects').select('key').where('key', '=', key).execute()).length > 0;

/**
 * Adds a log, without the profiles that are already stored elsewhere. `baselines` has, by series, the profile that
 * its deltas start from. If another server has moved one on, they would overlap: then the log is garbage, and this returns false.
 */
export function addLog(
  catalog: Catalog,
  log: ObjectIndex,
  baselines: ReadonlyMap<string, string | undefined> = new Map(),
): Promise<boolean> {
  return catalog.transaction().execute(async (change) => {
    if (await isKnown(change, log.key)) return true;
    const found = await findSeriesOf(change, log);
    const isSound = [...baselines].every(
      ([identity, id]) => !found.has(identity) || (found.get(identity)?.row?.baseline_id ?? undefined) === id,
    );
    const ids = log.blocks.map((block) => entriesOf(block)[0].id);
    const stored = await storedTimes(change, ids);
    await insertObject(
      change,
      { ...log, blocks: log.blocks.filter((_, at) => isSound && !stored.has(ids[at])) },
      found,
      true,
    );
    return isSound;
  });
}

/** Puts a segment in the place of what it replaces. Say so if it is known to have exactly their profiles. */
export function addSegment(catalog: Catalog, segment: ObjectIndex, hasSameProfiles: boolean): Promise<void> {
  const [{ series }] = segment.blocks;
  return catalog.transaction().execute(async (change) => {
    await removeBlocks(change, segment.replaces ?? [], !hasSameProfiles, {
      app: series.labels.app,
      stream: streamOf(series),
    });
    await insertObject(change, segment, await findSeriesOf(change, segment), !hasSameProfiles);
    await change.deleteFrom('pending').where('key', '=', segment.key).execute();
  });
}

/** Forgets the profiles in some objects: all of them, or one app's. */
export function removeProfiles(catalog: Catalog, keys: readonly string[], app?: string): Promise<void> {
  return catalog.transaction().execute(async (change) => {
    await removeBlocks(change, keys, true, { app });
  });
}

/** Forgets objects that have left the bucket. They must have no blocks. */
export async function removeObjects(catalog: Catalog, keys: readonly string[]): Promise<void> {
  await catalog.transaction().execute(async (change) => {
    for (const some of chunksOf(keys)) await change.deleteFrom('objects').where('key', 'in', some).execute();
  });
}

export async function removeEmptySeries(catalog: Catalog): Promise<void> {
  const blocks = catalog.selectFrom('blocks').select('series_id');
  await catalog
    .transaction()
    .execute((change) => change.deleteFrom('series').where('id', 'not in', blocks).execute());
}

export async function setPending(
  catalog: Catalog,
  keys: readonly string[],
  isPending: boolean,
): Promise<void> {
  await catalog.transaction().execute(async (change) => {
    for (const key of keys)
      await (isPending
        ? change.insertInto('pending').values({ key })
        : change.deleteFrom('pending').where('key', '=', key)
      ).execute();
  });
}
