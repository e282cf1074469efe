import type { Registry } from 'prom-client';
import type { Bucket } from '../bucket/bucket.js';
import type { Fault } from '../bucket/damage.js';
import type { Log } from '../system/log.js';
import { sleep } from '../system/pacing.js';
import type { Call } from '../system/thread-calls.js';
import { forSending } from '../system/thread-calls.js';
import type { SpareThread, Task } from '../system/threads.js';
import { outputOf } from '../system/threads.js';
import { SECOND } from '../text/duration.js';
import { UnavailableError } from '../text/errors.js';
import { faultsOfLosses } from './damage/check.js';
import { ObjectGoneError } from './format/object.js';
import type { History } from './history.js';
import { LEASE_MILLIS, releaseLease, takeLease } from './lease.js';
import { addMetrics } from './metrics.js';
import type { CatalogPlace } from './offline.js';
import type { HandOver, Parcel } from './owed.js';
import type { ThreadSettings } from './threads/link.js';
import type { Answered, ReaderMethods } from './threads/reader.js';
import { Supervisor } from './threads/supervisor.js';
import { Rounds } from './upkeep/rounds.js';
import type { Arrival, Stored } from './write/arrival.js';

const QUERY_TRIES = 5;
/** A store that starts empty has something to rehearse on this long after its first upload. */
const REHEARSAL_MILLIS = 3 * SECOND;

export type StoreSettings = ThreadSettings & CatalogPlace;

export interface HistoryInspection {
  keys(): Promise<string[]>;
  check(key: string): Promise<Fault | undefined>;
  losses(): Promise<Fault[]>;
  /** Objects that a query or compaction could not read. Whoever has looked at one takes it out. */
  readonly suspects: Set<string>;
}

/** The uploads for default.pgo that only history has. An app has the name that its default.pgo has. */
export interface Debts {
  apps(before: number): Promise<string[]>;
  /** With `before`, it does nothing unless an upload has been owed since then. */
  handOver(
    app: string,
    wrap: Task<Parcel, { key: string; bytes: Uint8Array }>,
    before?: number,
  ): Promise<HandOver>;
  /** Returns how many will now never reach default.pgo. */
  forget(app: string): Promise<number>;
  /** `settle` must hand over what has been owed since a time. Until then, those uploads' logs are not compacted. */
  beforeCompaction(settle: (before: number) => Promise<void>): void;
}

export interface HistoryStore extends History {
  /** Checks and stores an upload. It settles once that is durable. */
  append(arrival: Arrival): Promise<Stored>;
  readonly debts: Debts;
  readonly spareThread: SpareThread;
  /** Throws if the catalog cannot be used. */
  check(): Promise<void>;
  /** When the upload that has waited longest for compaction arrived. */
  waitingSince(): Promise<number | undefined>;
  /** What the background check of stored objects needs. */
  readonly inspection: HistoryInspection;
  close(): Promise<void>;
}

/** Opens the history in a bucket, and keeps it compacted and within its retention until it is closed. */
export async function openHistory(
  bucket: Bucket,
  settings: StoreSettings,
  log: Log,
  metrics: Registry,
): Promise<HistoryStore> {
  /** Why this server must leave the bucket alone, if it must. */
  let leaseError: unknown = await takeLease(bucket, settings.catalogName).catch((error) =>
    error instanceof UnavailableError ? error : Promise.reject(error),
  );
  const threads = new Supervisor(bucket, settings, log);
  await threads.start().catch((error) => threads.stop().then(() => Promise.reject(error)));
  const [writer, reader, upkeep] = [threads.on('writer'), threads.on('reader'), threads.on('upkeep')];
  const closing = new AbortController();
  const steps = addMetrics(
    metrics,
    () => writer('usage', undefined),
    () => rounds.recentBytes,
  );
  const startedAt = Date.now();
  const suspects = new Set<string>();
  let settleDebts: (before: number) => Promise<void> = async () => {};
  const rounds: Rounds = new Rounds({
    ...{ writer, upkeep, log, compactMillis: settings.compactMillis, signal: closing.signal },
    mayRun: () => !leaseError,
    settleDebts: (before) => settleDebts(before),
    onStep: (step) => steps.inc({ step }),
    onSuspect: (key) => suspects.add(key),
  });

  const keepLease = async (): Promise<void> => {
    while (!closing.signal.aborted) {
      await sleep(leaseError ? 2 * SECOND : LEASE_MILLIS / 3, closing.signal);
      leaseError = await takeLease(bucket, settings.catalogName).then(
        () => undefined,
        (error) => error,
      );
    }
  };

  const query: Call<ReaderMethods> = async (name, input, signal): Promise<never> => {
    for (let tries = 1; ; tries++) {
      const ask = (): Promise<unknown> => reader(name, input, signal);
      try {
        return (await (tries === 1
          ? ask()
          : rounds.hold(() => sleep(20 * (tries - 2) ** 2).then(ask)))) as never;
      } catch (error) {
        if (!(error instanceof ObjectGoneError) || tries === QUERY_TRIES) throw error;
      }
    }
  };

  let onUpload = (): void => {};
  const firstUpload = new Promise<void>((resolve) => {
    onUpload = resolve;
  });
  const rehearse = async (request: Parameters<ReaderMethods['rehearse']>[0]): Promise<void> => {
    if (await reader('rehearse', request)) return;
    await firstUpload.then(() => sleep(REHEARSAL_MILLIS, closing.signal));
    if (!closing.signal.aborted) await reader('rehearse', request);
  };

  const historyFor = (onWarning: (warning: string) => void): History => {
    const unwrap = <Answer>(answered: Answered<Answer>): Answer => {
      for (const key of answered.suspects) suspects.add(key);
      for (const warning of answered.warnings) onWarning(warning);
      return answered.answer;
    };
    return {
      reportingTo: historyFor,
      series: (slice, signal) => query('series', slice, signal).then(unwrap),
      sampleLabels: (slice, signal) => query('sampleLabels', slice, signal).then(unwrap),
      list: (slice, signal) => query('list', slice, signal).then(unwrap),
      read: (id, signal) => query('read', id, signal).then(unwrap),
      merge: (slice, signal) => query('merge', slice, signal).then(unwrap),
      timeline: (slice, signal) => query('timeline', slice, signal).then(unwrap),
      deploys: (slice, signal) => query('deploys', slice, signal).then(unwrap),
      restarts: (slice, signal) => query('restarts', slice, signal).then(unwrap),
      report: async (queries, { name: task }, input, signal) =>
        outputOf(unwrap(await query('report', { queries, task, input }, signal))),
      reportOnSnapshots: async (slice, { name: task }, signal) =>
        outputOf(unwrap(await query('reportOnSnapshots', { slice, task }, signal))),
      rehearse: ({ name: task }, input) => void rehearse({ task, input }).catch(() => {}),
      async deleteApp(app: string): Promise<boolean> {
        await settleDebts(Date.now());
        const existed = await upkeep('deleteApp', app);
        await upkeep('trim', undefined).catch(() => {});
        // This empties the logs that it shared. If it fails, so that the disk is still full, the next round does.
        if (existed) await rounds.round(Date.now()).catch(() => {});
        if (existed) log.warn({ app }, "deleted an app's history");
        return existed;
      },
    };
  };

  const loops = [keepLease(), rounds.run()];
  return {
    ...historyFor(() => {}),
    append(arrival) {
      onUpload();
      return writer('append', { ...arrival, bytes: forSending(arrival.bytes) });
    },
    spareThread: (call) => threads.runTask(call),
    debts: {
      apps: (before) => writer('owedApps', before),
      async handOver(app, { name: wrap }, before) {
        const handed = await upkeep('handOver', { app, wrap, before });
        for (const key of handed.suspects) suspects.add(key);
        return handed;
      },
      forget: (app) => upkeep('withholdFromPgo', app),
      beforeCompaction(settle) {
        settleDebts = settle;
      },
    },
    async waitingSince(): Promise<number | undefined> {
      const arrival = await reader('oldestLog', rounds.unreadable);
      // What waited while no server ran is no stall.
      return arrival && Math.max(arrival, startedAt);
    },
    inspection: {
      keys: () => upkeep('keysToCheck', undefined),
      check: (key) => upkeep('checkObject', { key, hasLateWrites: settings.hasLateWrites }),
      losses: () => reader('losses', undefined).then(faultsOfLosses),
      suspects,
    },
    async check(): Promise<void> {
      if (leaseError) throw new Error("the bucket's lease could not be renewed");
      await writer('usage', undefined);
    },
    async close(): Promise<void> {
      closing.abort();
      await threads.stop();
      await Promise.all(loops);
      await releaseLease(bucket, settings.catalogName).catch(() => {});
    },
  };
}
