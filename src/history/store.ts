import type { Registry } from 'prom-client';
import type { Bucket } from '../bucket/bucket.js';
import type { Log } from '../system/log.js';
import { sleep } from '../system/pacing.js';
import type { Call } from '../system/thread-calls.js';
import { outputOf } from '../system/threads.js';
import { SECOND } from '../text/duration.js';
import { messageOf, UnavailableError } from '../text/errors.js';
import { Crew } from './crew.js';
import { ObjectGoneError } from './format/object.js';
import type { History } from './history.js';
import { LEASE_MILLIS, releaseLease, takeLease } from './lease.js';
import { addMetrics } from './metrics.js';
import type { ThreadMethods } from './thread.js';
import type { ThreadSettings } from './thread-link.js';
import type { NewProfile } from './write/appender.js';

const QUERY_TRIES = 5;
const FIRST_UPKEEP_MILLIS = 15 * SECOND;

export interface StoreSettings extends ThreadSettings {
  /** The same for every server that shares the catalog, and for no other. */
  readonly catalogName: string;
}

export interface HistoryStore extends History {
  /** Settles once the profile is durable. Returns its time, which for a retry is the first try's. */
  append(profile: NewProfile): Promise<number>;
  /** Throws if the catalog cannot be used. */
  check(): Promise<string | undefined>;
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
  const crew = new Crew(bucket, settings, log);
  await crew.start().catch((error) => crew.stop().then(() => Promise.reject(error)));
  const [writer, reader, upkeep] = [crew.on('writer'), crew.on('reader'), crew.on('upkeep')];
  const closing = new AbortController();
  const steps = addMetrics(metrics, () => writer('usage', undefined));
  /** Queries that compaction has already made start again. It waits for them. */
  let heldBy = 0;
  let stepping: Promise<unknown> = Promise.resolve();

  const keepLease = async (): Promise<void> => {
    while (!closing.signal.aborted) {
      await sleep(leaseError ? 2 * SECOND : LEASE_MILLIS / 3, closing.signal);
      leaseError = await takeLease(bucket, settings.catalogName).then(
        () => undefined,
        (error) => error,
      );
    }
  };

  const tidy = async (): Promise<void> => {
    const started = Date.now();
    for (let didWork = false; !closing.signal.aborted && !leaseError; didWork = true) {
      while (heldBy > 0) await sleep(10);
      const step = upkeep('step', started);
      stepping = step.catch(() => {});
      const done = await step;
      if (done === 'idle') return didWork ? upkeep('trim', undefined) : undefined;
      steps.inc({ step: done });
      log.debug({ step: done }, 'history upkeep');
    }
  };

  const keepTidy = async (): Promise<void> => {
    // A server that never runs for a whole interval must still compact and expire.
    for (
      let wait = Math.min(settings.compactMillis, FIRST_UPKEEP_MILLIS);
      !closing.signal.aborted;
      wait = settings.compactMillis
    ) {
      await sleep(wait, closing.signal);
      await tidy().catch((error) => {
        if (closing.signal.aborted) return;
        steps.inc({ step: 'failed' });
        log.error({ error: messageOf(error) }, 'history upkeep failed, and will be tried again');
      });
    }
  };

  const query: Call<ThreadMethods> = async (name, input, signal): Promise<never> => {
    for (let tries = 1; ; tries++) {
      const holds = tries > 1 ? 1 : 0;
      heldBy += holds;
      try {
        if (holds) await Promise.all([stepping, sleep(20 * (tries - 2) ** 2)]);
        return (await reader(name, input, signal)) as never;
      } catch (error) {
        if (!(error instanceof ObjectGoneError) || tries === QUERY_TRIES) throw error;
      } finally {
        heldBy -= holds;
      }
    }
  };

  const loops = [keepLease(), keepTidy()];
  return {
    append: (profile) => writer('append', profile),
    series: (slice, signal) => query('series', slice, signal),
    list: (slice, signal) => query('list', slice, signal),
    read: (id, signal) => query('read', id, signal),
    merge: (slice, signal) => query('merge', slice, signal),
    timeline: (slice, signal) => query('timeline', slice, signal),
    report: async (queries, { module, run }, input, signal) =>
      outputOf(await query('report', { queries, module, name: run.name, input }, signal)),
    rehearse: ({ module, run }, input) =>
      void reader('rehearse', { module, name: run.name, input }).catch(() => {}),
    async deleteApp(app: string): Promise<boolean> {
      const existed = await upkeep('deleteApp', app);
      await upkeep('trim', undefined);
      return existed;
    },
    async check(): Promise<string | undefined> {
      if (leaseError) throw new Error("the bucket's lease could not be renewed");
      await writer('usage', undefined);
      return crew.problems.length > 0
        ? `${crew.problems.length} stored objects cannot be read; see the log`
        : undefined;
    },
    async close(): Promise<void> {
      closing.abort();
      await crew.stop();
      await Promise.all(loops);
      await releaseLease(bucket, settings.catalogName).catch(() => {});
    },
  };
}
