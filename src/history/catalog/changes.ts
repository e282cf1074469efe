import { hash } from 'node:crypto';
import { groupBy } from '../../system/group-by.js';
import { DAY } from '../../text/duration.js';
import { type BlockRecord, isLog, type ObjectIndex } from '../format/object.js';
import {
  type Entry,
  joinSampleKeys,
  type SeriesRecord,
  seriesIdentity,
  streamOf,
  unpackEntries,
} from '../format/records.js';
import { chunksOf, idBytes, seriesOf, storedTimes } from './lookups.js';
import type { BlockRow, Catalog, ProfileRow, SeriesRow } from './schema.js';

/** A series' row, or the id that it should get. */
export async function findSeries(
  catalog: Catalog,
  identity: string,
): Promise<{ id: number; row?: SeriesRow }> {
  for (let id = hash('sha256', identity, 'buffer').readUIntBE(0, 6); ; id++) {
    const row = await catalog.selectFrom('series').selectAll().where('id', '=', id).executeTakeFirst();
    if (!row || row.identity === identity) return { id, row };
  }
}

async function noteSeries(
  catalog: Catalog,
  series: SeriesRecord,
  entries: readonly Entry[],
): Promise<number> {
  const identity = seriesIdentity(series);
  const { id, row } = await findSeries(catalog, identity);
  const state = {
    sample_keys: JSON.stringify(
      joinSampleKeys([...series.sampleKeys, ...(row ? seriesOf(row).sampleKeys : [])]),
    ),
    first_time: row?.first_time ?? entries[0].time,
    last_time: row?.last_time ?? entries[0].time,
    last_arrival: row?.last_arrival ?? 0,
    baseline_id: row?.baseline_id ?? null,
    baseline_arrival: row?.baseline_arrival ?? 0,
    baseline_time: row?.baseline_time ?? 0,
  };
  for (const { id, time, arrival, cumulative } of entries) {
    state.first_time = Math.min(state.first_time, time);
    state.last_time = Math.max(state.last_time, time);
    state.last_arrival = Math.max(state.last_arrival, arrival);
    if (cumulative === 'baseline' && (arrival - state.baseline_arrival || time - state.baseline_time) >= 0) {
      Object.assign(state, { baseline_id: id, baseline_arrival: arrival, baseline_time: time });
    }
  }
  if (row) await catalog.updateTable('series').set(state).where('id', '=', id).execute();
  else
    await catalog
      .insertInto('series')
      .values({ id, identity, app: series.labels.app, kind: series.kind, ...state })
      .execute();
  return id;
}

function blockRows(key: string, seriesId: number, blocks: readonly BlockRecord[]): BlockRow[] {
  const dayOf = (block: BlockRecord): number => Math.floor(block.first / DAY);
  const days = new Map(blocks.filter((block) => !block.entries).map((block) => [dayOf(block), block]));
  return blocks.map((block) => ({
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
  }));
}

const entriesOf = ({ entries }: { entries?: Uint8Array | null }): Entry[] =>
  entries ? unpackEntries(entries) : [];

async function insertObject(catalog: Catalog, object: ObjectIndex, withIds: boolean): Promise<void> {
  const bySeries = groupBy(object.blocks, (block) => block.series);
  let [firstArrival, lastArrival] = [Number.MAX_SAFE_INTEGER, 0];
  for (const [series, blocks] of bySeries) {
    const entries = blocks.flatMap(entriesOf);
    const id = await noteSeries(catalog, series, entries);
    for (const rows of chunksOf(blockRows(object.key, id, blocks)))
      await catalog.insertInto('blocks').values(rows).execute();
    for (const { arrival } of entries) {
      firstArrival = Math.min(firstArrival, arrival);
      lastArrival = Math.max(lastArrival, arrival);
    }
    for (const some of chunksOf(withIds ? entries : [])) {
      const rows = some.map(
        (entry): ProfileRow => ({ id: idBytes(entry.id), series_id: id, time: entry.time }),
      );
      await catalog
        .insertInto('profiles')
        .values(rows)
        .onConflict((clash) => clash.doNothing())
        .execute();
    }
  }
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
  isChosen: (series: SeriesRecord) => boolean = () => true,
): Promise<void> {
  for (const someKeys of chunksOf(keys)) {
    const inObjects = catalog.selectFrom('blocks').where('object_key', 'in', someKeys);
    const series = await catalog
      .selectFrom('series')
      .selectAll()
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
    let isSound = true;
    for (const [identity, id] of baselines)
      isSound &&= ((await findSeries(change, identity)).row?.baseline_id ?? undefined) === id;
    const ids = log.blocks.map((block) => entriesOf(block)[0].id);
    const stored = await storedTimes(change, ids);
    await insertObject(
      change,
      { ...log, blocks: log.blocks.filter((_, at) => isSound && !stored.has(ids[at])) },
      true,
    );
    return isSound;
  });
}

/** Puts a segment in the place of what it replaces. Say so if it is known to have exactly their profiles. */
export function addSegment(catalog: Catalog, segment: ObjectIndex, hasSameProfiles: boolean): Promise<void> {
  const stream = streamOf(segment.blocks[0].series);
  return catalog.transaction().execute(async (change) => {
    await removeBlocks(
      change,
      segment.replaces ?? [],
      !hasSameProfiles,
      (series) => streamOf(series) === stream,
    );
    await insertObject(change, segment, !hasSameProfiles);
    await change.deleteFrom('pending').where('key', '=', segment.key).execute();
  });
}

/** Forgets the profiles in some objects: all of them, or one app's. */
export function removeProfiles(catalog: Catalog, keys: readonly string[], app?: string): Promise<void> {
  return catalog.transaction().execute(async (change) => {
    await removeBlocks(change, keys, true, ({ labels }) => app === undefined || labels.app === app);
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
