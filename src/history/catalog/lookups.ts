import type { SelectQueryBuilder } from 'kysely';
import { HOUR } from '../../text/duration.js';
import type { Block, ObjectPlace } from '../format/block-reader.js';
import { type Entry, type SeriesRecord, unpackEntries } from '../format/records.js';
import type { BlockRow, Catalog, SeriesRow, Tables } from './schema.js';

/** Few enough rows for one statement's parameters, in any database. */
const ROWS_AT_ONCE = 500;

export function* chunksOf<T>(items: readonly T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += ROWS_AT_ONCE) yield items.slice(at, at + ROWS_AT_ONCE);
}

export const idBytes = (id: string): Uint8Array => Buffer.from(id, 'hex');

export function seriesOf(row: Pick<SeriesRow, 'identity' | 'sample_keys'>): SeriesRecord {
  const [kind, labels, process, sampleTypes, periodType] = JSON.parse(row.identity);
  return { kind, labels, process, sampleTypes, periodType, sampleKeys: JSON.parse(row.sample_keys) };
}

const BLOCK_COLUMNS = ['series_id', 'object_key', 'first_time', 'last_time', 'count', 'details'] as const;
export type FoundBlock = Pick<BlockRow, (typeof BLOCK_COLUMNS)[number]> &
  Partial<Pick<BlockRow, 'entries' | 'timings' | 'totals'>>;

export function selectBlocks(catalog: Catalog): SelectQueryBuilder<Tables, 'blocks', FoundBlock> {
  return catalog.selectFrom('blocks').select(BLOCK_COLUMNS);
}

/** Gives rows their series and objects. Call it in the transaction that found them. */
export async function toBlocks(
  catalog: Catalog,
  rows: readonly FoundBlock[],
  series = new Map<number, SeriesRecord>(),
): Promise<Block[]> {
  for (const ids of chunksOf(
    [...new Set(rows.map((row) => row.series_id))].filter((id) => !series.has(id)),
  )) {
    const found = await catalog.selectFrom('series').selectAll().where('id', 'in', ids).execute();
    for (const row of found) series.set(row.id, seriesOf(row));
  }
  const objects = new Map<string, ObjectPlace>();
  for (const keys of chunksOf([...new Set(rows.map((row) => row.object_key))])) {
    const query = catalog
      .selectFrom('objects')
      .select(['key', 'data_start', 'symbols'])
      .where('key', 'in', keys);
    for (const { key, data_start, symbols } of await query.execute()) {
      objects.set(key, { key, dataStart: data_start, symbols: symbols ? JSON.parse(symbols) : undefined });
    }
  }
  return rows.map((row) => {
    const [facts, parts] = JSON.parse(row.details);
    return {
      series: series.get(row.series_id) as SeriesRecord,
      object: objects.get(row.object_key) as ObjectPlace,
      count: row.count,
      first: row.first_time,
      last: row.last_time,
      facts,
      parts,
      entries: row.entries ?? undefined,
      timings: row.timings ?? undefined,
      totals: row.totals ?? undefined,
    };
  });
}

export async function blocksOfObjects(catalog: Catalog, keys: readonly string[]): Promise<Block[]> {
  const rows: FoundBlock[][] = [];
  for (const some of chunksOf(keys)) {
    rows.push(await selectBlocks(catalog).select('entries').where('object_key', 'in', some).execute());
  }
  return toBlocks(catalog, rows.flat());
}

/** The times of the profiles that are stored, among these. */
export async function storedTimes(catalog: Catalog, ids: readonly string[]): Promise<Map<string, number>> {
  const times = new Map<string, number>();
  for (const some of chunksOf(ids)) {
    const query = catalog.selectFrom('profiles').select(['id', 'time']).where('id', 'in', some.map(idBytes));
    for (const { id, time } of await query.execute()) times.set(Buffer.from(id).toString('hex'), time);
  }
  return times;
}

export interface FoundProfile {
  readonly block: Block;
  readonly entry: Entry;
  readonly position: number;
}

export function findProfile(catalog: Catalog, id: string): Promise<FoundProfile | undefined> {
  return catalog.transaction().execute(async (view) => {
    const found = await view
      .selectFrom('profiles')
      .selectAll()
      .where('id', '=', idBytes(id))
      .executeTakeFirst();
    if (!found) return undefined;
    const rows = await selectBlocks(view)
      .select('entries')
      .where('series_id', '=', found.series_id)
      .where('is_day', '=', 0)
      .where((row) => row.between('first_time', found.time - HOUR, found.time))
      .where('last_time', '>=', found.time)
      .execute();
    for (const block of await toBlocks(view, rows)) {
      const entries = unpackEntries(block.entries as Uint8Array);
      const position = entries.findIndex((entry) => entry.id === id);
      if (position >= 0) return { block, entry: entries[position], position };
    }
    return undefined;
  });
}

export interface Usage {
  readonly logs: number;
  readonly segments: number;
  readonly bytes: number;
}

export async function usageOf(catalog: Catalog): Promise<Usage> {
  const { objects, segments, bytes } = await catalog
    .selectFrom('objects')
    .select(({ fn }) => [
      fn.countAll<number>().as('objects'),
      fn.countAll<number>().filterWhere('stream', '!=', '').as('segments'),
      fn.sum<number | null>('size').as('bytes'),
    ])
    .executeTakeFirstOrThrow();
  return { logs: objects - segments, segments, bytes: bytes ?? 0 };
}

export async function countProfiles(catalog: Catalog): Promise<number> {
  return (
    await catalog
      .selectFrom('profiles')
      .select(({ fn }) => fn.countAll<number>().as('count'))
      .executeTakeFirstOrThrow()
  ).count;
}

/** When the log that has waited longest for compaction arrived. */
export async function oldestLog(catalog: Catalog, except: readonly string[]): Promise<number | undefined> {
  const logs = await catalog
    .selectFrom('objects')
    .select(['key', 'first_arrival'])
    .where('stream', '=', '')
    .orderBy('first_arrival')
    .limit(except.length + 1)
    .execute();
  return logs.find(({ key }) => !except.includes(key))?.first_arrival;
}
