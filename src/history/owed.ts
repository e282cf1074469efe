import { sql } from 'kysely';
import { CPU_HEADER, toPgoInput } from '../profile/cpu-profile.js';
import type { BundleRow } from '../profile/merge/bundle.js';
import { BundleBuilder } from '../profile/merge/bundle.js';
import type { Profile, ProfileHeader } from '../profile/model.js';
import { PprofDecoder } from '../profile/pprof/decode.js';
import { int64Column, wordsOf } from '../profile/tables/int64.js';
import { withoutAddresses } from '../profile/transform/without-addresses.js';
import { toAppName } from '../text/app-name.js';
import { MiB } from '../text/bytes.js';
import { chunksOf, selectBlocks, toBlocks } from './catalog/lookups.js';
import type { Catalog } from './catalog/schema.js';
import type { Loss } from './damage/losses.js';
import { listLosses } from './damage/losses.js';
import type { Block } from './format/block-reader.js';
import { BlockReader } from './format/block-reader.js';
import { isLog } from './format/object.js';
import type { Entry } from './format/records.js';
import { headerOf, unpackEntries } from './format/records.js';
import type { Reading } from './query/plan.js';
import { borrowRows, countWithin } from './recent/borrow.js';

// Uploads for default.pgo wait in their logs, and go to the workers many at a time, already interned.

/** One hand-over's worth. The rest go in the next. */
const MAX_UPLOADS = 4000;
const MAX_UNHELD_BYTES = 32 * MiB;

/** Some of an app's uploads in the form that default.pgo has, as a bundle. */
export interface Parcel {
  readonly app: string;
  readonly symbols: Profile;
  readonly uploads: readonly ({
    readonly id: string;
    readonly arrivedAt: number;
    readonly row: BundleRow;
  } & Pick<ProfileHeader, 'timeNanos' | 'durationNanos' | 'period'>)[];
}

/** Makes the object in which workers find a parcel. */
export type Wrapper = (parcel: Parcel) => Promise<{ key: string; bytes: Uint8Array }>;

export interface HandOver {
  readonly count: number;
  /** Owed uploads that default.pgo lacks or may lack, because their log is damaged or missing. */
  readonly warnings: readonly string[];
  readonly suspects: readonly string[];
}

/** The apps that are owed an upload that arrived before a time. */
export async function owedApps(catalog: Catalog, before: number): Promise<string[]> {
  const rows = await catalog
    .selectFrom('owed')
    .select('app')
    .distinct()
    .where('arrival', '<=', before)
    .execute();
  return rows.map(({ app }) => app);
}

/** Returns how many uploads will now never reach default.pgo. */
export async function forgetOwed(catalog: Catalog, app: string): Promise<number> {
  const { numDeletedRows } = await catalog
    .transaction()
    .execute((change) => change.deleteFrom('owed').where('app', '=', app).executeTakeFirstOrThrow());
  return Number(numDeletedRows);
}

async function findOwed(view: Catalog, app: string): Promise<{ block: Block; entry: Entry }[]> {
  const owed = await view.selectFrom('owed').select(['id', 'object_key']).where('app', '=', app).execute();
  if (owed.length === 0) return [];
  const ids = new Set(owed.map(({ id }) => id));
  const names = await view.selectFrom('series').select('app').distinct().execute();
  const ofApp = view
    .selectFrom('series')
    .select('id')
    .where('kind', '=', 'cpu')
    .where(
      'app',
      'in',
      names.map((row) => row.app).filter((name) => toAppName(name) === app),
    );
  const rows = [];
  for (const keys of chunksOf([...new Set(owed.map((row) => row.object_key))])) {
    const inLogs = selectBlocks(view).select('entries').where('object_key', 'in', keys);
    // The sum keeps the planner on the index of objects, whose blocks are far fewer than a series'.
    rows.push(...(await inLogs.where(sql<number>`series_id + 0`, 'in', ofApp).execute()));
  }
  return (await toBlocks(view, rows))
    .map((block) => ({ block, entry: unpackEntries(block.entries as Uint8Array)[0] }))
    .filter(({ entry }) => ids.has(entry.id))
    .sort((a, b) => a.entry.arrival - b.entry.arrival);
}

/** Bundles uploads from the start of `owed`, and takes them out of it. */
async function bundle(
  reading: Reading,
  app: string,
  owed: { block: Block; entry: Entry }[],
): Promise<Parcel> {
  const { objects, symbols, lender, gaps } = reading;
  const blocks = owed.slice(0, MAX_UPLOADS).map(({ block }) => block);
  const held = await borrowRows(lender, blocks, { withLabels: false, withSent: false });
  const [reader, decoder] = [new BlockReader(objects, symbols, undefined, held), new PprofDecoder()];
  const taken = owed.splice(0, countWithin(blocks, MAX_UNHELD_BYTES, held));
  reader.expect(taken.map(({ block }) => ({ block, names: ['rows'] })));
  const builder = new BundleBuilder(CPU_HEADER.sampleTypes, { dropLabels: true });
  const uploads: Parcel['uploads'][number][] = [];
  const erased = new WeakMap<Profile, Profile>();
  for (const { block, entry } of taken) {
    const rowAt = await reader
      .rows(block, 'rows', false, decoder)
      .catch((error) => gaps.noteFailure(block, 'rows', error));
    if (!rowAt) continue;
    const { symbols: table, samples, words } = rowAt(0);
    const values = int64Column(words, samples.length * block.series.sampleTypes.length);
    const input = toPgoInput({
      ...table,
      header: headerOf(block.series, { ...entry.facts, ...entry.sent }),
      samples: { ...table.samples, count: samples.length, values },
    });
    const { timeNanos, durationNanos, period } = input.header;
    if (!erased.has(table)) erased.set(table, withoutAddresses(table));
    const row = builder
      .addRow(erased.get(table) as Profile, { samples, words: wordsOf(input.samples.values) })
      .slice();
    uploads.push({ id: entry.id, arrivedAt: entry.arrival, timeNanos, durationNanos, period, row });
  }
  return { app, symbols: builder.symbols(), uploads };
}

/**
 * Puts all that an app is owed where workers find it. It may be cut short, or run on several servers at once:
 * an upload is then handed over twice, and its receipt keeps it from counting twice.
 */
export async function handOver(reading: Reading, app: string, wrap: Wrapper): Promise<HandOver> {
  const { catalog, objects, gaps } = reading;
  const find = (): ReturnType<typeof findOwed> =>
    catalog.transaction().execute((view) => findOwed(view, app));
  let count = 0;
  for (const owed = await find(); owed.length > 0; ) {
    const parcel = await bundle(reading, app, owed);
    if (parcel.uploads.length === 0) continue;
    const { key, bytes } = await wrap(parcel);
    await objects.put(key, bytes);
    await catalog.transaction().execute(async (change) => {
      for (const ids of chunksOf(parcel.uploads.map(({ id }) => id)))
        await change.deleteFrom('owed').where('id', 'in', ids).execute();
    });
    count += parcel.uploads.length;
  }
  // What another server has handed over and compacted meanwhile is no longer owed, and so not lost.
  if (gaps.suspects.length > 0) gaps.soundBlocks((await find()).map(({ block }) => block));
  const mayHaveHeld = ({ key, spans, isAccepted }: Loss): boolean =>
    isLog(key) &&
    !isAccepted &&
    (spans?.some((span) => span.kind === 'cpu' && toAppName(span.app) === app) ?? true);
  const lost = (await listLosses(catalog))
    .filter(mayHaveHeld)
    .map(({ key }) => `this default.pgo may lack uploads that were lost with ${key}; run \`hotedge verify\``);
  return { count, warnings: [...gaps.warnings, ...lost], suspects: gaps.suspects };
}
