import type { Registry } from 'prom-client';
import { listAll } from '../bucket/bucket.js';
import { DamageError } from '../bucket/damage.js';
import type { Subscription } from '../bus/bus.js';
import type { Log } from '../system/log.js';
import { backoffMillis, sleep, withTimeLimit } from '../system/pacing.js';
import { isAppName } from '../text/app-name.js';
import { DAY, HOUR, MINUTE, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { plural } from '../text/plural.js';
import { type AppMemory, type BatchSettings, mergeBatch } from './batch.js';
import { deleteAppAsOf } from './delete-app.js';
import { type Announce, parseEvent } from './events.js';
import { publishedKey, stagingFolder } from './keys.js';
import { type WorkerMetrics, workerMetrics } from './metrics.js';
import { LostRace, MAX_LOST_RACES } from './sum/ledger.js';
import { appsWithParcels } from './waiting.js';

/** A batch costs about the same whatever its size, so after each one, uploads gather for a while. */
const MIN_REST_MILLIS = 100;
/** There is no rest past this, since an upload may wait for two cycles. */
const CYCLE_MILLIS = SECOND;
/** How often an app with nothing staged is checked for a missing default.pgo or an unfinished deletion. */
const AUDIT_MILLIS = { folder: 5 * MINUTE, remote: DAY };
/** An app that has had a staged upload within this long is likely to have more, and to lose an event. */
const ACTIVE_MILLIS = HOUR;
const APPS_AT_ONCE = 4;
/** Fewer failures in a row are a passing fault, and leave the worker healthy. */
const FAILURES_OF_A_STALL = 3;

export interface WorkerSettings extends Omit<BatchSettings, 'onSetAside'> {
  readonly subscription: Subscription;
  readonly announce: Announce;
  /** Told of each app whose batch fails, since its uploads then wait. */
  readonly onWaiting?: (app: string) => void;
  /** How often to look in staging for uploads whose event never came. */
  readonly sweepMillis: number;
  /** Lets a sweep pass over most of the apps that have not staged anything lately, to save requests. */
  readonly trustsEvents?: boolean;
  readonly log: Log;
  readonly metrics: Registry;
}

interface AppState extends AppMemory {
  isWanted: boolean;
  isRunning: boolean;
  /** The time of a deletion that another program asked for. */
  deleteUntil?: number;
  /** Uploads announced since the last batch began. */
  announced: number;
  /** Aborted to end the rest that follows a batch. */
  resting?: AbortController;
  /** To call once the next batch has been tried. */
  readonly afterBatch: (() => void)[];
  failures: number;
  lostRaces: number;
  visitedAt: number;
  stagedAt: number;
}

/** What a server asks of a worker in its own process. */
export type LocalWorker = Pick<PgoWorker, 'backlog' | 'hurry'>;

/** Merges each app's staged uploads into its default.pgo, when an event or a sweep finds some. */
export class PgoWorker {
  private readonly apps = new Map<string, AppState>();
  private readonly running = new Set<Promise<void>>();
  private readonly waitingForTurn: (() => void)[] = [];
  private turnsTaken = 0;
  private sweeps = 0;
  private readonly stopping = new AbortController();
  private readonly batchSettings: BatchSettings;
  private readonly counters: WorkerMetrics;

  constructor(private readonly settings: WorkerSettings) {
    this.counters = workerMetrics(settings.metrics);
    this.batchSettings = {
      ...settings,
      onSetAside: (app, key, reason) => {
        this.counters.setAside.inc({ app });
        settings.log.error({ app, key, error: reason }, 'set aside a profile that cannot be merged');
      },
    };
  }

  start(): void {
    this.settings.subscription.listen((body) => this.receive(body));
    this.track(this.sweepForever());
  }

  /** Finishes the batches under way, and one more for each app that was waiting. */
  async stop(): Promise<void> {
    this.stopping.abort();
    for (const { resting } of this.apps.values()) resting?.abort();
    await this.settings.subscription.close();
    while (this.running.size > 0) await Promise.all(this.running);
  }

  /** How many of an app's uploads wait for a batch. It is 0 while batches fail, as waiting would not help then. */
  backlog(app: string): number {
    const state = this.apps.get(app);
    return state?.failures === 0 ? state.announced : 0;
  }

  /** Has an app's next batch start without the usual rest, as someone is waiting for it. Settles after that batch. */
  async hurry(app: string): Promise<void> {
    const state = this.stateOf(app);
    const isNextSoon = state.failures === 0 && !this.stopping.signal.aborted;
    const tried = isNextSoon && new Promise<void>((resolve) => state.afterBatch.push(resolve));
    this.want(app);
    if (isNextSoon) state.resting?.abort();
    await tried;
  }

  /** Throws while any app's batches keep failing. */
  check(): void {
    const stalled = [...this.apps.values()].filter(({ failures }) => failures >= FAILURES_OF_A_STALL);
    if (stalled.length > 0)
      throw new Error(`merging keeps failing for ${plural(stalled.length, 'app')}; the log says why`);
  }

  private receive(body: Uint8Array): void {
    const event = parseEvent(body);
    if (!event) this.settings.log.warn({ bytes: body.length }, 'ignored a message that is not an event');
    else if (event.type === 'profile.uploaded') {
      const state = this.stateOf(event.payload.app);
      Object.assign(state, { announced: state.announced + 1, stagedAt: Date.now() });
      this.want(event.payload.app);
    } else if (event.type === 'profile.wanted') {
      this.stateOf(event.payload.app).publication = undefined;
      void this.hurry(event.payload.app);
    } else if (event.type === 'profile.deleted') {
      const state = this.stateOf(event.payload.app);
      // A sender's clock may be ahead, and an old event may come after a new one.
      if (!event.payload.done)
        state.deleteUntil = Math.max(state.deleteUntil ?? 0, Math.min(event.timestamp, Date.now()));
      this.want(event.payload.app);
    }
  }

  private async sweepForever(): Promise<void> {
    const { signal } = this.stopping;
    for (let failures = 0; !signal.aborted; await sleep(this.settings.sweepMillis, signal)) {
      try {
        await this.sweep();
        failures = 0;
      } catch (error) {
        if (failures++ === 0)
          this.settings.log.error({ error: messageOf(error) }, 'could not list the bucket');
      }
    }
  }

  private async sweep(): Promise<void> {
    const { bucket, subscription, trustsEvents } = this.settings;
    const [folders, withParcels] = await Promise.all([bucket.folders(''), appsWithParcels(bucket)]);
    for (const app of withParcels) this.want(app);
    const names = folders.filter(isAppName).sort();
    const named = new Set(names);
    for (const [app, state] of this.apps) if (!named.has(app) && !state.isRunning) this.apps.delete(app);
    const maySkip =
      trustsEvents &&
      (await withTimeLimit(5 * SECOND, subscription.check()).then(
        () => true,
        () => false,
      ));
    const inTurn = names[this.sweeps++ % names.length];
    for (const app of names) {
      const state = this.stateOf(app);
      if (state.isRunning) continue;
      const isDue =
        Date.now() - state.visitedAt > (bucket.isRemote ? AUDIT_MILLIS.remote : AUDIT_MILLIS.folder);
      if (isDue) {
        state.receipts.clear();
        this.want(app);
      } else if (!maySkip || app === inTurn || Date.now() - state.stagedAt < ACTIVE_MILLIS) {
        // If the listing fails, the batch fails the same way and reports it for this app alone.
        const found = await listAll(bucket, stagingFolder(app), 1).catch(() => undefined);
        if (found?.length === 0) continue;
        state.stagedAt = Date.now();
        this.want(app);
      }
    }
  }

  private stateOf(app: string): AppState {
    let state = this.apps.get(app);
    if (!state) {
      state = {
        receipts: new Map(),
        isWanted: false,
        isRunning: false,
        announced: 0,
        afterBatch: [],
        failures: 0,
        lostRaces: 0,
        visitedAt: 0,
        stagedAt: 0,
      };
      this.apps.set(app, state);
    }
    return state;
  }

  private want(app: string): void {
    const state = this.stateOf(app);
    state.isWanted = true;
    if (state.isRunning || this.stopping.signal.aborted) return;
    state.isRunning = true;
    this.track(this.workOn(app, state));
  }

  private track(work: Promise<void>): void {
    const tracked = work.finally(() => this.running.delete(tracked));
    this.running.add(tracked);
  }

  private async workOn(app: string, state: AppState): Promise<void> {
    const { signal } = this.stopping;
    for (let isLast = false; state.isWanted && !isLast; ) {
      if (this.turnsTaken++ >= APPS_AT_ONCE)
        await new Promise<void>((resolve) => this.waitingForTurn.push(resolve));
      isLast = signal.aborted;
      state.resting = new AbortController();
      const waiting = state.afterBatch.splice(0);
      const rest = await this.runBatch(app, state);
      for (const resolve of waiting) resolve();
      this.turnsTaken--;
      this.waitingForTurn.shift()?.();
      if (!signal.aborted) await sleep(rest, state.resting.signal);
    }
    state.isRunning = false;
    for (const resolve of state.afterBatch.splice(0)) resolve();
  }

  /** Returns how long to wait before the app's next batch. */
  private async runBatch(app: string, state: AppState): Promise<number> {
    const { log, announce } = this.settings;
    const startedAt = performance.now();
    Object.assign(state, { isWanted: false, announced: 0, visitedAt: Date.now() });
    try {
      await this.deleteIfAsked(app, state);
      const { merged, hasMore } = await mergeBatch(this.batchSettings, app, state);
      const millis = Math.round(performance.now() - startedAt);
      Object.assign(state, { failures: 0, lostRaces: 0 });
      state.isWanted ||= hasMore;
      if (merged.length === 0) return 0;
      for (const profileKey of merged)
        announce('profile.merged', { app, profileKey, mergedKey: publishedKey(app) });
      this.counters.merged.inc({ app }, merged.length);
      this.counters.lastMerge.setToCurrentTime({ app });
      this.counters.batchSeconds.observe(millis / SECOND);
      log.info({ app, profiles: merged.length, millis }, 'merged into default.pgo');
      return hasMore ? 0 : Math.min(MIN_REST_MILLIS + 2 * millis, CYCLE_MILLIS - millis);
    } catch (error) {
      state.isWanted = true;
      if (error instanceof LostRace && ++state.lostRaces < MAX_LOST_RACES)
        return Math.random() * MIN_REST_MILLIS;
      this.counters.failures.inc({ app });
      this.settings.onWaiting?.(app);
      log.error({ app, error: messageOf(error) }, 'could not merge; the uploads wait for the next try');
      // Damage waits for a person, so there is no hurry.
      const longest = error instanceof DamageError ? 30 * SECOND : 4 * SECOND;
      return backoffMillis(++state.failures, MIN_REST_MILLIS * 5, longest);
    }
  }

  private async deleteIfAsked(app: string, state: AppState): Promise<void> {
    const until = state.deleteUntil;
    if (until === undefined) return;
    const { bucket, log } = this.settings;
    const { uploads, merged } = await deleteAppAsOf(bucket, app, until);
    const facts = { app, eventTime: new Date(until).toISOString(), uploads };
    if (merged === 'deleted') log.warn(facts, 'deleted default.pgo, as a profile.deleted event asked');
    else if (uploads > 0) log.warn(facts, 'deleted waiting uploads, as a profile.deleted event asked');
    if (merged === 'newer') log.warn(facts, 'kept default.pgo, which is newer than a profile.deleted event');
    if (state.deleteUntil === until) state.deleteUntil = undefined;
  }
}
