// The entry point of the store's threads. One writes, one answers queries and one does the upkeep.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type Fault, NewerFormatError } from '../bucket/damage.js';
import { freeBuffersOnceIdle } from '../system/garbage.js';
import { RecentCache } from '../system/recent.js';
import { connect } from '../system/thread-calls.js';
import runCall, { loadTask, lowerThreadPriority, outputOf, type TaskName } from '../system/threads.js';
import { MiB } from '../text/bytes.js';
import { isPostgresUrl, openDatabase } from './catalog/database.js';
import { oldestLog, usageOf } from './catalog/lookups.js';
import type { Catalog } from './catalog/schema.js';
import { checkObject, keysToCheck } from './damage/check.js';
import { listLosses } from './damage/losses.js';
import { listDeploys } from './fleet/deploys.js';
import { listRestarts } from './fleet/restarts.js';
import type { SymbolsCache } from './format/block-reader.js';
import type { Objects } from './format/object.js';
import type { MergedSlice, MergeQuery, Slice } from './history.js';
import type { HandOver } from './owed.js';
import { handOver, owedApps } from './owed.js';
import { Gaps } from './query/gaps.js';
import { latestHour, listProfiles, listSeries, readProfile } from './query/listing.js';
import { mergeSlice } from './query/merge.js';
import type { Reading } from './query/plan.js';
import { listSampleLabels } from './query/sample-labels.js';
import { readSnapshots } from './query/snapshots.js';
import { timelineOf } from './query/timeline.js';
import type { Lender } from './recent/borrow.js';
import { followLogs } from './recent/follow.js';
import { RecentRows } from './recent/recent-rows.js';
import type { Loan } from './recent/table.js';
import type { BucketMethods } from './store-threads.js';
import type { ThreadData, ThreadSettings } from './thread-link.js';
import { ERROR_CLASSES } from './thread-link.js';
import type { CatchUp } from './upkeep/catch-up.js';
import { askForCatchUp, catchUp } from './upkeep/catch-up.js';
import { Upkeep, type UpkeepSettings } from './upkeep/upkeep.js';
import { Appender } from './write/appender.js';
import type { Arrival } from './write/arrival.js';
import { LogWriter } from './write/log-writer.js';

const SYMBOLS_BYTES = 16 * MiB;

const { catalogUrl, ports }: ThreadData = workerData;
const opening = openDatabase(catalogUrl);
// Its error belongs to the first call.
opening.catch(() => {});
const withUpkeepLock = async <T>(work: () => Promise<T>): Promise<T> => (await opening).withUpkeepLock(work);
const symbols: SymbolsCache = new RecentCache(SYMBOLS_BYTES);
let catalog: Catalog;
let recent: RecentRows;
let writer: LogWriter;
let appender: Appender;
let lender: Lender;
let upkeep: Upkeep;

const objects: Objects = {
  get: (key, range) => callMain('get', { key, range }),
  put: (key, bytes, expected) => callMain('put', { key, bytes, expected }),
  deleteAll: (keys) => callMain('deleteAll', keys),
  delete: (key) => callMain('delete', key),
  listAll: (folder) => callMain('listAll', folder),
};

const reading = (signal?: AbortSignal): Reading => ({
  catalog,
  objects,
  symbols,
  lender,
  gaps: new Gaps(),
  signal,
});

const lending = {
  lend: ({ wanted, lending }: Parameters<Lender>[0]): Loan[] => recent.lend(wanted, lending),
};

function connectToLender(): void {
  const callWriter = connect<typeof lending>(ports[0], {}, ERROR_CLASSES);
  lender = (request) => callWriter('lend', request);
}

export interface Answered<Answer> {
  readonly answer: Answer;
  readonly warnings: readonly string[];
  /** The objects that could not be read. */
  readonly suspects: readonly string[];
}

const query =
  <Input, Answer>(run: (from: Reading, input: Input) => Promise<Answer>) =>
  async (input: Input, signal?: AbortSignal): Promise<Answered<Answer>> => {
    const from = reading(signal);
    return {
      answer: await run(from, input),
      warnings: [...from.gaps.warnings],
      suspects: from.gaps.suspects,
    };
  };

interface Report {
  readonly queries: readonly MergeQuery[];
  readonly task: TaskName;
  readonly input: unknown;
}

async function report(from: Reading, { queries, task, input }: Report): ReturnType<typeof runCall> {
  const merges: (MergedSlice | undefined)[] = [];
  for (const query of queries) merges.push(await mergeSlice(from, query));
  from.signal?.throwIfAborted();
  return runCall({ task, input: { merges, input } });
}

const methods = {
  async openWriter({ fresh, ...settings }: ThreadSettings & { fresh: boolean }): Promise<void> {
    catalog = await (await opening).prepare(fresh);
    recent = new RecentRows(settings.recentBytes);
    writer = new LogWriter(catalog, objects, recent, settings.maxSeries);
    appender = new Appender(writer, recent, settings.gatherMillis);
    for (const port of ports) connect(port, lending, ERROR_CLASSES);
  },
  async catchUp(hasLateWrites: boolean | undefined): Promise<CatchUp> {
    // A shared catalog is already in step, and waiting for another server's lease would hold up uploads.
    if (isPostgresUrl(catalogUrl) && (await askForCatchUp(catalog)))
      return { added: 0, removed: 0, problems: [] };
    return withUpkeepLock(() => catchUp(catalog, objects, hasLateWrites));
  },
  append: (arrival: Arrival) => appender.append(arrival),
  async follow(): Promise<{ bytes: number; isCrowded: boolean }> {
    recent.sealFollowed(appender.unsettled);
    await followLogs(recent, { catalog, objects }, (key) => key === writer.writing);
    return { bytes: recent.bytes, isCrowded: recent.isCrowded };
  },
  owedApps: (before: number) => owedApps(catalog, before),

  async openUpkeep(settings: UpkeepSettings): Promise<void> {
    lowerThreadPriority();
    catalog = (await opening).connect('write');
    connectToLender();
    upkeep = new Upkeep(catalog, objects, settings, lender);
  },
  /** With `before` it is part of a round of upkeep, in which servers take turns so that only one does it. */
  handOver({ app, wrap, before }: { app: string; wrap: TaskName; before?: number }): Promise<HandOver> {
    const run = (): Promise<HandOver> =>
      handOver(reading(), app, async (input) => outputOf(await runCall({ task: wrap, input })));
    if (before === undefined) return run();
    return withUpkeepLock(async () =>
      (await owedApps(catalog, before)).includes(app) ? run() : { count: 0, warnings: [], suspects: [] },
    );
  },
  runTask: runCall,
  withholdFromPgo: (app: string) => withUpkeepLock(() => upkeep.withholdFromPgo(app)),
  step: (logsBefore: number) =>
    withUpkeepLock(async () => ({ step: await upkeep.step(logsBefore), suspects: [...upkeep.damaged] })),
  async deleteApp(app: string): Promise<boolean> {
    (await opening).holdReserve?.(false);
    return withUpkeepLock(() => upkeep.deleteApp(app));
  },
  async trim(): Promise<void> {
    await (await opening).trim(catalog);
    (await opening).holdReserve?.(true);
    freeBuffersOnceIdle();
  },
  keysToCheck: () => keysToCheck({ catalog, objects }),
  async checkObject({
    key,
    hasLateWrites,
  }: {
    key: string;
    hasLateWrites?: boolean;
  }): Promise<Fault | undefined> {
    const fault = await checkObject({ catalog, objects, hasLateWrites }, key).catch((error) =>
      error instanceof NewerFormatError ? undefined : Promise.reject(error),
    );
    if (!fault) upkeep.damaged.delete(key);
    return fault;
  },

  async openReader(): Promise<void> {
    catalog = (await opening).connect('read');
    connectToLender();
  },
  usage: () => usageOf(catalog),
  losses: () => listLosses(catalog),
  oldestLog: (except: readonly string[]) => oldestLog(catalog, except),
  series: query(listSeries),
  sampleLabels: query(listSampleLabels),
  list: query(listProfiles),
  read: query(readProfile),
  merge: query(mergeSlice),
  timeline: query(timelineOf),
  deploys: query(listDeploys),
  restarts: query(listRestarts),
  report: query(report),
  reportOnSnapshots: query((from, { slice, task }: { slice: Slice; task: TaskName }) =>
    from.gaps.settle(() => runCall({ task, input: readSnapshots(from, slice) })),
  ),
  /** Returns false if there is nothing to rehearse on. */
  async rehearse(request: Omit<Report, 'queries'>, signal?: AbortSignal): Promise<boolean> {
    await loadTask(request.task);
    const latest = await latestHour(catalog);
    if (latest)
      await report(
        { ...reading(signal), symbols: new RecentCache(SYMBOLS_BYTES) },
        { ...request, queries: [latest] },
      );
    return latest !== undefined;
  },

  async close(): Promise<void> {
    await catalog?.destroy();
    (await opening).release();
  },
};

export type ThreadMethods = typeof methods;

const callMain = connect<BucketMethods>(parentPort as MessagePort, methods, ERROR_CLASSES);
