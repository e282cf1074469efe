import { randomInt, randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { Counter, Gauge, type Registry } from 'prom-client';
import { Agent } from 'undici';
import type { Kind } from '../history/kinds.js';
import type { Log } from '../system/log.js';
import { backoffMillis, sleep } from '../system/pacing.js';
import { HOUR, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { redactUrl } from '../text/printable.js';
import { CaptureError, type CaptureSettings, capture, type ScrapedKind } from './capture.js';
import { type KindStatus, statusOf, type TargetStatus } from './status.js';
import type { Target, TargetSource } from './targets.js';
import type { UploadQueue } from './upload-queue.js';

const FIRST_RETRY_MILLIS = 2 * SECOND;
/** A new build may have a kind that the last one lacked. */
const ABSENT_MILLIS = HOUR;

export interface ScraperSettings extends Pick<CaptureSettings, 'graceMillis' | 'maxBytes'> {
  readonly source: TargetSource;
  readonly queue: UploadQueue;
  readonly kinds: readonly ScrapedKind[];
  /** The kinds that the server takes. It throws while the server is away. */
  readonly acceptedKinds: (signal: AbortSignal) => Promise<readonly Kind[]>;
  /** The most targets of each app to profile in a round. 0 is all of them. */
  readonly sampleSize: number;
  readonly frequencyMillis: number;
  readonly durationMillis: number;
  readonly log: Log;
  readonly metrics: Registry;
}

/** One kind of profile of one target. Each runs, fails and retries on its own. */
interface Job {
  target: Target;
  /** Lowered for a service whose WriteTimeout does not allow the full duration. */
  seconds: number;
  /** A round has chosen it, and its capture has not begun. */
  isDue: boolean;
  isBusy: boolean;
  status: KindStatus;
}

function pickAtRandom<T>(items: readonly T[], count: number): T[] {
  const pool = [...items];
  if (count === 0 || count >= pool.length) return pool;
  return Array.from({ length: count }, () => pool.splice(randomInt(pool.length), 1)[0]);
}

/** Profiles a sample of each app's targets every round. A slow or failing target holds up no other. */
export class Scraper {
  /** For each target, a job for each kind. */
  private jobs = new Map<string, Job[]>();
  private readonly unwanted = new Set<Kind>();
  private accepted: Promise<readonly Kind[]> | undefined;
  private nextRoundAt = 0;
  private readonly running = new Set<Promise<void>>();
  private readonly stopping = new AbortController();
  private readonly captureSettings: CaptureSettings;
  private readonly scrapes: Counter<'app' | 'kind' | 'result'>;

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
      labelNames: ['app', 'kind', 'result'],
      registers,
    });
    const targets: Gauge = new Gauge({
      name: 'hotedge_targets',
      help: 'Targets known to the scraper.',
      registers,
      collect: () => targets.set(this.jobs.size),
    });
    this.setTargets(settings.source());
  }

  get targets(): Target[] {
    return [...this.jobs.values()].map(([{ target }]) => target);
  }

  /** How each target is doing. It holds no credentials. */
  get statuses(): TargetStatus[] {
    return [...this.jobs.values()].map((jobs) =>
      statusOf(
        jobs[0].target,
        jobs.map(({ status }) => status),
      ),
    );
  }

  start(): void {
    this.track(this.runRounds());
  }

  /** Reads the targets again, keeping the old ones if that fails. */
  reload(): void {
    const { log, source } = this.settings;
    try {
      this.setTargets(source());
      log.info({ targets: this.jobs.size }, 'reloaded the targets');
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
    const all = new Map<string, Job[]>();
    for (const target of targets) {
      const key = `${target.app} ${target.url}`;
      const newJob = (kind: ScrapedKind): Job => {
        const status = { kind, health: 'pending', failures: 0 } as const;
        return { target, seconds, isDue: false, isBusy: false, status };
      };
      const jobs = this.jobs.get(key) ?? this.settings.kinds.map(newJob);
      for (const job of jobs) job.target = target;
      all.set(key, jobs);
    }
    for (const [key, jobs] of this.jobs) if (!all.has(key)) for (const job of jobs) job.isDue = false;
    this.jobs = all;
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
    const byApp = new Map<string, Job[][]>();
    for (const jobs of this.jobs.values()) {
      for (const job of jobs) job.isDue = false;
      const { app } = jobs[0].target;
      if (!byApp.get(app)?.push(jobs)) byApp.set(app, [jobs]);
    }
    this.accepted = undefined;
    for (const targets of byApp.values()) {
      for (const job of pickAtRandom(targets, this.settings.sampleSize).flat()) {
        const { health, lastScrape = 0 } = job.status;
        if (health === 'absent' && Date.now() - lastScrape < ABSENT_MILLIS) continue;
        // One that is still being profiled goes again as soon as it is free.
        job.isDue = true;
        if (!job.isBusy) this.track(this.scrapeWhileDue(job));
      }
    }
  }

  private track(work: Promise<void>): void {
    const tracked = work.finally(() => this.running.delete(tracked));
    this.running.add(tracked);
  }

  private async scrapeWhileDue(job: Job): Promise<void> {
    const { signal } = this.stopping;
    job.isBusy = true;
    while (job.isDue && !signal.aborted) {
      job.isDue = false;
      const retryMillis = (await this.isWanted(job)) ? await this.scrape(job) : undefined;
      if (retryMillis === undefined || performance.now() + retryMillis >= this.nextRoundAt) continue;
      job.isDue ||= [...this.jobs.values()].some((jobs) => jobs.includes(job));
      await sleep(retryMillis, signal);
    }
    job.isBusy = false;
  }

  /** Asks the server once a round. While it is away, everything is taken and waits in the queue. */
  private async isWanted(job: Job): Promise<boolean> {
    const { kind } = job.status;
    if (kind === 'cpu') return true;
    const { acceptedKinds, kinds, log } = this.settings;
    this.accepted ??= acceptedKinds(this.stopping.signal).catch(() => kinds);
    if ((await this.accepted).includes(kind)) return !this.stopping.signal.aborted;
    if (!this.unwanted.has(kind)) log.info({ kind }, 'not taking this kind, as the server keeps no history');
    this.unwanted.add(kind);
    job.status = { kind, health: 'unwanted', failures: 0 };
    return false;
  }

  /** Returns how soon to try again, after a failure that may pass before the next round. */
  private async scrape(job: Job): Promise<number | undefined> {
    const { log, queue } = this.settings;
    const { app, instance, labels, url } = job.target;
    const { kind, failures } = job.status;
    const about = { app, kind, target: redactUrl(url) };
    const time = Date.now();
    try {
      const bytes = await capture(job.target, kind, job.seconds, this.captureSettings);
      queue.add({
        ...about,
        instance,
        labels,
        time,
        bytes,
        counters: 'cumulative',
        idempotencyKey: randomUUID(),
      });
      this.scrapes.inc({ app, kind, result: 'ok' });
      if (failures > 0) log.info(about, 'the target is answering again');
      job.status = { kind, health: 'up', failures: 0, lastScrape: Date.now(), lastSuccess: Date.now() };
      return undefined;
    } catch (error) {
      return this.stopping.signal.aborted ? undefined : this.noteFailure(job, error);
    }
  }

  private noteFailure(job: Job, error: unknown): number | undefined {
    const { log, kinds, frequencyMillis } = this.settings;
    const { app, url } = job.target;
    const before = job.status;
    const { kind } = before;
    const about = { app, kind, target: redactUrl(url) };
    const result = error instanceof CaptureError ? error.kind : 'bad-reply';
    this.scrapes.inc({ app, kind, result });
    if (result === 'absent') {
      if (before.health !== 'absent') log.info(about, 'the target does not have this kind of profile');
      job.status = { kind, health: 'absent', failures: 0, lastScrape: Date.now() };
      return undefined;
    }
    const lastError = messageOf(error);
    const failures = before.failures + 1;
    job.status = { ...before, health: 'down', failures, lastScrape: Date.now(), lastError };
    // A target that stays down is mentioned less and less often, and not once for each kind.
    const isNews = lastError !== before.lastError || Number.isInteger(Math.log(failures) / Math.log(8));
    const isEcho = result === 'unreachable' && kind !== kinds[0];
    log[isNews && !isEcho ? 'warn' : 'debug']({ ...about, error: lastError, failures }, 'could not scrape');
    if (result === 'write-timeout' && job.seconds > 1) {
      job.seconds = Math.ceil(job.seconds / 2);
      log.warn({ ...about, seconds: job.seconds }, 'taking shorter profiles of this target from now on');
      return 0;
    }
    const mayPass = result === 'busy' || result === 'unreachable';
    return mayPass ? backoffMillis(failures, FIRST_RETRY_MILLIS, 2 * frequencyMillis) : undefined;
  }
}
