import { randomInt, randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { Counter, Gauge, type Registry } from 'prom-client';
import { Agent } from 'undici';
import type { Log } from '../system/log.js';
import { backoffMillis, sleep } from '../system/pacing.js';
import { SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { redactUrl } from '../text/printable.js';
import { CaptureError, type CaptureSettings, captureCpu } from './capture.js';
import type { Target, TargetSource } from './targets.js';
import type { UploadQueue } from './upload-queue.js';

const FIRST_RETRY_MILLIS = 2 * SECOND;

export interface ScraperSettings extends Pick<CaptureSettings, 'graceMillis' | 'maxBytes'> {
  readonly source: TargetSource;
  readonly queue: UploadQueue;
  /** The most targets of each app to profile in a round. 0 is all of them. */
  readonly sampleSize: number;
  readonly frequencyMillis: number;
  readonly durationMillis: number;
  readonly log: Log;
  readonly metrics: Registry;
}

interface TargetState {
  target: Target;
  /** Lowered for a service whose WriteTimeout does not allow the full duration. */
  seconds: number;
  /** A round has chosen it, and its capture has not begun. */
  isDue: boolean;
  isBusy: boolean;
  failures: number;
  lastError?: string;
}

function pickAtRandom<T>(items: readonly T[], count: number): T[] {
  const pool = [...items];
  if (count === 0 || count >= pool.length) return pool;
  return Array.from({ length: count }, () => pool.splice(randomInt(pool.length), 1)[0]);
}

/** Profiles a sample of each app's targets every round. A slow or failing target holds up no other. */
export class Scraper {
  private states = new Map<string, TargetState>();
  private nextRoundAt = 0;
  private readonly running = new Set<Promise<void>>();
  private readonly stopping = new AbortController();
  private readonly captureSettings: CaptureSettings;
  private readonly scrapes: Counter<'app' | 'result'>;

  /** Throws if the targets cannot be read. */
  constructor(private readonly settings: ScraperSettings) {
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    // A capture has its own time limit, and a connection kept between rounds would often be stale.
    const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0, pipelining: 0 });
    this.captureSettings = { ...settings, dispatcher, signal };
    const registers = [settings.metrics];
    const help = 'Captures tried, by how they ended.';
    this.scrapes = new Counter({
      name: 'hotedge_scrapes_total',
      help,
      labelNames: ['app', 'result'],
      registers,
    });
    const targets: Gauge = new Gauge({
      name: 'hotedge_targets',
      help: 'Targets known to the scraper.',
      registers,
      collect: () => targets.set(this.states.size),
    });
    this.setTargets(settings.source());
  }

  get targets(): Target[] {
    return [...this.states.values()].map(({ target }) => target);
  }

  get failingCount(): number {
    return [...this.states.values()].filter(({ failures }) => failures > 0).length;
  }

  start(): void {
    this.track(this.runRounds());
  }

  /** Reads the targets again, keeping the old ones if that fails. */
  reload(): void {
    const { log, source } = this.settings;
    try {
      this.setTargets(source());
      log.info({ targets: this.states.size }, 'reloaded the targets');
    } catch (error) {
      log.error({ error: messageOf(error) }, 'could not reload the targets; keeping the old ones');
    }
  }

  /** Abandons the captures under way, which makes Go end them. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.running);
    await this.captureSettings.dispatcher.destroy();
  }

  private setTargets(targets: readonly Target[]): void {
    // Go reads seconds as a whole number, and takes 0 or a fraction to mean 30.
    const seconds = Math.max(1, Math.ceil(this.settings.durationMillis / SECOND));
    const states = new Map<string, TargetState>();
    for (const target of targets) {
      const key = `${target.app} ${target.url}`;
      const state = this.states.get(key) ?? { target, seconds, isDue: false, isBusy: false, failures: 0 };
      states.set(key, Object.assign(state, { target }));
    }
    for (const [key, state] of this.states) if (!states.has(key)) state.isDue = false;
    this.states = states;
  }

  private async runRounds(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      // Rounds keep to their schedule, but none is made up for after the machine has slept.
      const now = performance.now();
      const { frequencyMillis } = this.settings;
      const isOnSchedule = this.nextRoundAt > 0 && now - this.nextRoundAt < frequencyMillis;
      this.nextRoundAt = (isOnSchedule ? this.nextRoundAt : now) + frequencyMillis;
      this.startRound();
      await sleep(this.nextRoundAt - performance.now(), signal);
    }
  }

  private startRound(): void {
    const byApp = new Map<string, TargetState[]>();
    for (const state of this.states.values()) {
      state.isDue = false;
      if (!byApp.get(state.target.app)?.push(state)) byApp.set(state.target.app, [state]);
    }
    for (const states of byApp.values()) {
      for (const state of pickAtRandom(states, this.settings.sampleSize)) {
        // One that is still being profiled goes again as soon as it is free.
        state.isDue = true;
        if (!state.isBusy) this.track(this.scrapeWhileDue(state));
      }
    }
  }

  private track(work: Promise<void>): void {
    const tracked = work.finally(() => this.running.delete(tracked));
    this.running.add(tracked);
  }

  private async scrapeWhileDue(state: TargetState): Promise<void> {
    const { signal } = this.stopping;
    state.isBusy = true;
    while (state.isDue && !signal.aborted) {
      state.isDue = false;
      const retryMillis = await this.scrape(state);
      if (retryMillis === undefined || performance.now() + retryMillis >= this.nextRoundAt) continue;
      state.isDue ||= [...this.states.values()].includes(state);
      await sleep(retryMillis, signal);
    }
    state.isBusy = false;
  }

  /** Returns how soon to try again, after a failure that may pass before the next round. */
  private async scrape(state: TargetState): Promise<number | undefined> {
    const { log, queue, frequencyMillis } = this.settings;
    const { app } = state.target;
    const target = redactUrl(state.target.url);
    try {
      const bytes = await captureCpu(state.target, state.seconds, this.captureSettings);
      queue.add({ app, bytes, target, idempotencyKey: randomUUID() });
      this.scrapes.inc({ app, result: 'ok' });
      if (state.failures > 0) log.info({ app, target }, 'the target is answering again');
      state.failures = 0;
      state.lastError = undefined;
      return undefined;
    } catch (error) {
      if (this.stopping.signal.aborted) return undefined;
      const kind = error instanceof CaptureError ? error.kind : 'bad-reply';
      const message = messageOf(error);
      this.scrapes.inc({ app, result: kind });
      // A target that stays down is mentioned less and less often.
      const isNews =
        message !== state.lastError || Number.isInteger(Math.log(state.failures + 1) / Math.log(8));
      log[isNews ? 'warn' : 'debug'](
        { app, target, error: message, failures: ++state.failures },
        'could not scrape',
      );
      state.lastError = message;
      if (kind === 'write-timeout' && state.seconds > 1) {
        state.seconds = Math.ceil(state.seconds / 2);
        log.warn(
          { app, target, seconds: state.seconds },
          'taking shorter profiles of this target from now on',
        );
        return 0;
      }
      const mayPass = kind === 'busy' || kind === 'unreachable';
      return mayPass ? backoffMillis(state.failures, FIRST_RETRY_MILLIS, 2 * frequencyMillis) : undefined;
    }
  }
}
