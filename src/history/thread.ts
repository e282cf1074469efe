// The entry point of the store's threads. One writes, one answers queries and one does the upkeep.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { RecentCache } from '../system/recent.js';
import { connect } from '../system/thread-calls.js';
import runCall, { lowerThreadPriority } from '../system/threads.js';
import { MiB } from '../text/bytes.js';
import { isPostgresUrl, openDatabase } from './catalog/database.js';
import { countProfiles, usageOf } from './catalog/lookups.js';
import type { Catalog } from './catalog/schema.js';
import type { SymbolsCache } from './format/block-reader.js';
import type { Objects } from './format/object.js';
import type { ListQuery, MergedSlice, MergeQuery, Slice, TimelineQuery } from './history.js';
import { latestHour, listProfiles, listSeries, readProfile } from './query/listing.js';
import { mergeSlice } from './query/merge.js';
import type { Reading } from './query/plan.js';
import { timelineOf } from './query/timeline.js';
import type { BucketMethods } from './store-threads.js';
import type { ThreadSettings } from './thread-link.js';
import { ERROR_CLASSES } from './thread-link.js';
import type { CatchUp } from './upkeep/catch-up.js';
import { askForCatchUp, catchUp } from './upkeep/catch-up.js';
import { Upkeep, type UpkeepSettings } from './upkeep/upkeep.js';
import { Appender, type NewProfile } from './write/appender.js';

const SYMBOLS_BYTES = 16 * MiB;

const opening = openDatabase(workerData);
// Its error belongs to the first call.
opening.catch(() => {});
const withUpkeepLock = async <T>(work: () => Promise<T>): Promise<T> => (await opening).withUpkeepLock(work);
const symbols: SymbolsCache = new RecentCache(SYMBOLS_BYTES);
let catalog: Catalog;
let appender: Appender;
let upkeep: Upkeep;

const objects: Objects = {
  get: (key, range) => callMain('get', { key, range }),
  put: (key, bytes, expected) => callMain('put', { key, bytes, expected }),
  deleteAll: (keys) => callMain('deleteAll', keys),
  delete: (key) => callMain('delete', key),
  listAll: (folder) => callMain('listAll', folder),
};

const reading = (signal: AbortSignal): Reading => ({ catalog, objects, symbols, signal });

interface Report {
  readonly queries: readonly MergeQuery[];
  readonly module: string;
  readonly name: string;
  readonly input: unknown;
}

async function report({ queries, module, name, input }: Report, from: Reading): ReturnType<typeof runCall> {
  const merges: (MergedSlice | undefined)[] = [];
  for (const query of queries) merges.push(await mergeSlice(from, query));
  from.signal?.throwIfAborted();
  return runCall({ module, name, input: { merges, input } });
}

const methods = {
  async openWriter({ fresh }: { fresh: boolean }): Promise<void> {
    catalog = await (await opening).prepare(fresh);
  },
  openAppender({ maxSeries, gatherMillis }: ThreadSettings): void {
    appender = new Appender(catalog, objects, maxSeries, gatherMillis);
  },
  async catchUp(): Promise<CatchUp> {
    // A shared catalog is already in step, and waiting for another server's lease would hold up uploads.
    if (isPostgresUrl(workerData) && (await askForCatchUp(catalog)))
      return { added: 0, removed: 0, problems: [] };
    return withUpkeepLock(() => catchUp(catalog, objects));
  },
  countProfiles: () => countProfiles(catalog),
  append: (profile: NewProfile) => appender.append(profile),

  async openUpkeep(settings: UpkeepSettings): Promise<void> {
    lowerThreadPriority();
    catalog = (await opening).connect('write');
    upkeep = new Upkeep(catalog, objects, settings);
  },
  step: (logsBefore: number) => withUpkeepLock(() => upkeep.step(logsBefore)),
  deleteApp: (app: string) => withUpkeepLock(() => upkeep.deleteApp(app)),
  trim: async () => (await opening).trim(catalog),

  async openReader(): Promise<void> {
    catalog = (await opening).connect('read');
  },
  usage: () => usageOf(catalog),
  series: (slice: Slice, signal: AbortSignal) => listSeries(reading(signal), slice),
  list: (query: ListQuery, signal: AbortSignal) => listProfiles(reading(signal), query),
  read: (id: string, signal: AbortSignal) => readProfile(reading(signal), id),
  merge: (query: MergeQuery, signal: AbortSignal) => mergeSlice(reading(signal), query),
  timeline: (query: TimelineQuery, signal: AbortSignal) => timelineOf(reading(signal), query),
  report: (request: Report, signal: AbortSignal) => report(request, reading(signal)),
  async rehearse(request: Omit<Report, 'queries'>, signal: AbortSignal): Promise<void> {
    await import(request.module);
    const query = await latestHour(catalog);
    if (query)
      await report(
        { ...request, queries: [query] },
        { ...reading(signal), symbols: new RecentCache(SYMBOLS_BYTES) },
      );
  },

  async close(): Promise<void> {
    await catalog?.destroy();
    (await opening).release();
  },
};

export type ThreadMethods = typeof methods;

const callMain = connect<BucketMethods>(parentPort as MessagePort, methods, ERROR_CLASSES);
