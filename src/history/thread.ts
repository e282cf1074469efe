// The entry point of the store's threads. One writes, one answers queries and one does the upkeep.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { RecentCache } from '../system/recent.js';
import { connect } from '../system/remote.js';
import runCall from '../system/threads.js';
import { MiB } from '../text/bytes.js';
import { usageOf } from './catalog/lookups.js';
import type { Catalog } from './catalog/schema.js';
import {
  claimSqlite,
  connectSqlite,
  prepareSqlite,
  type Release,
  trimSqlite,
  withUpkeepLock,
} from './catalog/sqlite.js';
import type { SymbolsCache } from './format/block-reader.js';
import type { Objects } from './format/object.js';
import type { ListQuery, MergedSlice, MergeQuery, Slice, TimelineQuery } from './history.js';
import { listProfiles, listSeries, readProfile } from './query/listing.js';
import { mergeSlice } from './query/merge.js';
import type { Reading } from './query/plan.js';
import { timelineOf } from './query/timeline.js';
import type { BucketMethods } from './store-threads.js';
import { ERROR_CLASSES } from './thread-link.js';
import { catchUp } from './upkeep/catch-up.js';
import { Upkeep, type UpkeepSettings } from './upkeep/upkeep.js';
import { Appender, type NewProfile } from './write/appender.js';

const SYMBOLS_BYTES = 32 * MiB;

const path: string = workerData;
const symbols: SymbolsCache = new RecentCache(SYMBOLS_BYTES);
let catalog: Catalog;
let appender: Appender;
let upkeep: Upkeep;
let release: Release | undefined;

const objects: Objects = {
  get: (key, range) => callMain('get', { key, range }),
  put: (key, bytes) => callMain('put', { key, bytes }),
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

const methods = {
  async openWriter({ fresh }: { fresh: boolean }): Promise<void> {
    release = claimSqlite(path, fresh);
    catalog = await prepareSqlite(path);
  },
  openAppender(maxSeries: number): void {
    appender = new Appender(catalog, objects, maxSeries);
  },
  catchUp: () => withUpkeepLock(path, () => catchUp(catalog, objects)),
  append: (profile: NewProfile) => appender.append(profile),

  openUpkeep(settings: UpkeepSettings): void {
    catalog = connectSqlite(path, 'write');
    upkeep = new Upkeep(catalog, objects, settings);
  },
  step: (logsBefore: number) => withUpkeepLock(path, () => upkeep.step(logsBefore)),
  deleteApp: (app: string) => withUpkeepLock(path, () => upkeep.deleteApp(app)),
  trim: () => trimSqlite(catalog),

  openReader(): void {
    catalog = connectSqlite(path, 'read');
  },
  usage: () => usageOf(catalog),
  series: (slice: Slice, signal: AbortSignal) => listSeries(reading(signal), slice),
  list: (query: ListQuery, signal: AbortSignal) => listProfiles(reading(signal), query),
  read: (id: string, signal: AbortSignal) => readProfile(reading(signal), id),
  merge: (query: MergeQuery, signal: AbortSignal) => mergeSlice(reading(signal), query),
  timeline: (query: TimelineQuery, signal: AbortSignal) => timelineOf(reading(signal), query),
  async report({ queries, module, name, input }: Report, signal: AbortSignal): ReturnType<typeof runCall> {
    const merges: (MergedSlice | undefined)[] = [];
    for (const query of queries) merges.push(await mergeSlice(reading(signal), query));
    signal.throwIfAborted();
    return runCall({ module, name, input: { merges, input } });
  },
  async load(module: string): Promise<void> {
    await import(module);
  },

  async close(): Promise<void> {
    await catalog?.destroy();
    release?.();
  },
};

export type ThreadMethods = typeof methods;

const callMain = connect<BucketMethods>(parentPort as MessagePort, methods, ERROR_CLASSES);
