import { randomUUID } from 'node:crypto';
import type { Counter } from 'prom-client';
import type { Kind } from '../profile/kinds.js';
import { encodeProfile } from '../profile/pprof/encode.js';
import { endNotice, MAX_DUE_MILLIS, type Schedule } from '../profile/schedule.js';
import type { Log } from '../system/log.js';
import { backoffMillis, sleep } from '../system/pacing.js';
import { DAY, HOUR, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { redactUrl } from '../text/printable.js';
import { CaptureError, capture, wholeSeconds } from './capture.js';
import type { MemorySettings } from './memory-watch.js';
import { MemoryWatch, PRESSURE_KINDS } from './memory-watch.js';
import type { KindStatus, TargetStatus } from './status.js';
import { statusOf } from './status.js';
import { countersOf, type ScrapedKind, type Target } from './target.js';
import type { UploadQueue } from './upload-queue.js';

const FIRST_RETRY_MILLIS = 2 * SECOND;
/** A new build may have a kind that the last one lacked. */
const ABSENT_MILLIS = HOUR;
/** An execution trace grows by megabytes a second, so it is short, and taken in one round of this many. */
const TRACE_SECONDS = 2;
const ROUNDS_FOR_EACH_TRACE = 10;
const COUNTING_KINDS = ['heap', 'block', 'mutex'] as const;

/** What all of a scraper's targets share. */
export interface ScrapeContext {
  readonly capturing: MemorySettings;
  readonly durationMillis: number;
  readonly queue: UploadQueue;
  readonly log: Log;
  readonly scrapes: Counter<'app' | 'kind' | 'result'>;
  /** Whether the server keeps this kind. */
  isWanted(kind: Kind): Promise<boolean>;
  /** For work that a stop must wait for. */
  track(work: Promise<void>): void;
}

/** A target's part in one round. */
export interface Turn extends Pick<Schedule, 'slot' | 'standsFor'> {
  /** A failure is not tried again past this, as the next round is due. */
  readonly retryMillis: number;
  /** When the next turn comes, by `performance.now`. A single pass has none. */
  readonly next?: { readonly at: number; readonly frequencyMillis: number };
  /** Hands the turn to another target. */
  readonly onUnreachable?: () => void;
}

/** One kind of profile. Each runs, fails and retries on its own. */
interface Job {
  /** Lowered for a service whose WriteTimeout does not allow the full duration. */
  seconds: number;
  /** Its capture has been asked for, and has not begun. */
  isDue: boolean;
  isBusy: boolean;
  status: KindStatus;
}

/** Takes one target's profiles when it is told to, and watches its memory. */
export class TargetScraper {
  /** Only a sample of its app's targets is profiled. */
  isSampled = false;
  /** Its last try found nobody at its address. */
  isUnreachable = false;
  /** Nor did a try in a later round, so it was not only restarting. */
  isGone = false;
  private readonly jobs = new Map<ScrapedKind, Job>();
  private kinds: readonly ScrapedKind[] = [];
  private timer: NodeJS.Timeout | undefined;
  private memoryTimer: NodeJS.Timeout | undefined;
  private memory: MemoryWatch | undefined;
  private turn: Turn = { retryMillis: 0 };
  private waitingTurn: Turn | undefined;
  private retryUntil = 0;
  /** Whether a profile of it stands for it alone, until its next. */
  private isCounted = false;
  private roundsSinceTrace = 0;
  private isPaused = false;
  private isRemoved = false;

  constructor(
    public target: Target,
    private readonly context: ScrapeContext,
  ) {}

  get status(): TargetStatus {
    const { used, problem } = this.memory ?? {};
    const limit = this.target.memoryLimit;
    return statusOf(
      this.target,
      this.kinds.map((kind) => this.jobOf(kind).status),
      { isPaused: this.isPaused, memory: limit ? { limit, used, problem } : undefined },
    );
  }

  configure(kinds: readonly ScrapedKind[], isPaused: boolean): void {
    [this.kinds, this.isPaused] = [kinds, isPaused];
    for (const [kind, job] of this.jobs) job.isDue &&= !isPaused && kinds.includes(kind);
  }

  /** Starts a round's captures after a delay. One that is still being taken goes again as soon as it is free. */
  schedule(delayMillis: number, turn: Turn): void {
    clearTimeout(this.timer);
    this.waitingTurn = turn;
    this.timer = delayMillis > 0 ? setTimeout(() => this.schedule(0, turn), delayMillis) : undefined;
    if (this.timer || this.isPaused) return;
    this.turn = turn;
    this.retryUntil = performance.now() + turn.retryMillis;
    for (const job of this.kinds.map((kind) => this.jobOf(kind))) {
      const { health, lastScrape = 0 } = job.status;
      if (health === 'absent' && Date.now() - lastScrape < ABSENT_MILLIS) continue;
      if (job.status.kind === 'trace') {
        if (health === 'up' && ++this.roundsSinceTrace < ROUNDS_FOR_EACH_TRACE) continue;
        this.roundsSinceTrace = 0;
      }
      this.start(job);
    }
    if (turn.slot && turn.next)
      this.readCountersAgain(Math.min(this.context.durationMillis, turn.next.frequencyMillis / 2));
  }

  private start(job: Job): void {
    job.isDue = true;
    if (!job.isBusy) this.context.track(this.scrapeWhileDue(job));
  }

  /** A sampled target's last reading may be many rounds old, so its rates in this round take a second one. */
  private readCountersAgain(delayMillis: number): void {
    const { turn } = this;
    const again = (): void => {
      if (this.turn !== turn || this.isPaused) return;
      for (const job of COUNTING_KINDS.flatMap((kind) => (this.kinds.includes(kind) ? this.jobOf(kind) : [])))
        if (job.status.health === 'up') this.start(job);
    };
    setTimeout(again, delayMillis).unref();
  }

  get isScheduled(): boolean {
    return this.timer !== undefined;
  }

  /** Starts at once a turn that is still waiting. */
  startScheduled(): void {
    if (this.timer && this.waitingTurn) this.schedule(0, this.waitingTurn);
  }

  /** Tells the server that the process has ended, so that its last profiles stop counting. */
  async reportEnd(): Promise<void> {
    const [{ app, instance, labels, url }, time] = [this.target, Date.now()];
    if (!this.isCounted || !(await this.context.isWanted('other'))) return;
    this.context.queue.add({
      ...{ app, instance, labels, time, kind: 'other', counters: 'delta', target: redactUrl(url) },
      bytes: encodeProfile(endNotice(time), 1),
      idempotencyKey: randomUUID(),
    });
  }

  /** Takes profiles at once, outside the schedule, even while paused. A CPU profile that is under way stands for a new one. */
  async captureNow(trigger: string, kinds = this.kinds, seconds?: number): Promise<void> {
    const take = async (job: Job): Promise<void> => {
      if (job.status.kind !== 'cpu')
        return void ((await this.isWanted(job)) && (await this.scrape(job, trigger)));
      if (job.isBusy) return;
      job.isBusy = true;
      await this.scrape(job, trigger, seconds);
      await this.scrapeWhileDue(job);
    };
    await Promise.all(kinds.map((kind) => take(this.jobOf(kind))));
  }

  /** Begins after `delayMillis`, if the target has a limit and is not yet watched. */
  watchMemory(delayMillis: number): void {
    if (this.memory || !this.target.memoryLimit) return;
    const { capturing, log, track } = this.context;
    const memory = new MemoryWatch(capturing, async (reason) => {
      log.warn(
        { app: this.target.app, instance: this.target.instance },
        `${reason}; taking heap and goroutine profiles`,
      );
      await this.captureNow('memory', PRESSURE_KINDS);
    });
    const check = async (): Promise<void> => {
      const limit = this.isPaused ? undefined : this.target.memoryLimit;
      const wait = limit ? await memory.check(this.target, limit) : capturing.intervalMillis;
      if (!this.isRemoved) this.memoryTimer = setTimeout(() => track(check()), wait);
    };
    this.memory = memory;
    this.memoryTimer = setTimeout(() => track(check()), delayMillis);
  }

  /** Captures that are under way are left to finish. */
  remove(): void {
    this.isRemoved = true;
    this.configure([], true);
    clearTimeout(this.timer);
    clearTimeout(this.memoryTimer);
    this.timer = undefined;
  }

  private scheduleOf(kind: ScrapedKind, trigger: string | undefined): Schedule {
    if (trigger) return this.isSampled ? { standsFor: 0 } : {};
    const { next, slot, standsFor } = this.turn;
    const due = next && Math.max(next.frequencyMillis, next.at - performance.now());
    const rounds = kind === 'trace' ? ROUNDS_FOR_EACH_TRACE : 1;
    return { dueMillis: due && Math.min(MAX_DUE_MILLIS, Math.round(due * rounds)), slot, standsFor };
  }

  private jobOf(kind: ScrapedKind): Job {
    const job = this.jobs.get(kind) ?? {
      seconds: Math.min(
        wholeSeconds(this.context.durationMillis),
        kind === 'trace' ? TRACE_SECONDS : Infinity,
      ),
      isDue: false,
      isBusy: false,
      status: { kind, health: 'pending', failures: 0 },
    };
    this.jobs.set(kind, job);
    return job;
  }

  private async scrapeWhileDue(job: Job): Promise<void> {
    const { signal } = this.context.capturing;
    job.isBusy = true;
    while (job.isDue && !signal.aborted) {
      job.isDue = false;
      const retryMillis = (await this.isWanted(job)) ? await this.scrape(job) : undefined;
      if (retryMillis === undefined || performance.now() + retryMillis >= this.retryUntil) continue;
      job.isDue = !this.isPaused;
      await sleep(retryMillis, signal);
    }
    job.isBusy = false;
  }

  private async isWanted(job: Job): Promise<boolean> {
    const { kind } = job.status;
    if (await this.context.isWanted(kind)) return !this.context.capturing.signal.aborted;
    job.status = { kind, health: 'unwanted', failures: 0 };
    return false;
  }

  /** Returns how soon to try again, after a failure that may pass before the next round. */
  private async scrape(job: Job, trigger?: string, seconds = job.seconds): Promise<number | undefined> {
    const { log, queue, scrapes, capturing } = this.context;
    const { app, instance, url } = this.target;
    const labels = trigger ? { ...this.target.labels, trigger } : this.target.labels;
    const { kind } = job.status;
    const about = { app, kind, target: redactUrl(url) };
    const [time, schedule] = [Date.now(), this.scheduleOf(kind, trigger)];
    try {
      const bytes = await capture(this.target, kind, seconds, capturing);
      queue.add({
        ...about,
        ...schedule,
        instance,
        labels,
        time,
        bytes,
        counters: countersOf(this.target, kind),
        idempotencyKey: randomUUID(),
      });
      [this.isUnreachable, this.isGone] = [false, false];
      this.isCounted = schedule.standsFor === undefined;
      scrapes.inc({ app, kind, result: 'ok' });
      if (job.status.failures > 0) log.info(about, 'the target is answering again');
      job.status = { kind, health: 'up', failures: 0, lastScrape: Date.now(), lastSuccess: Date.now() };
      return undefined;
    } catch (error) {
      return capturing.signal.aborted ? undefined : this.noteFailure(job, error);
    }
  }

  private giveUpTurn(): void {
    const { onUnreachable, standsFor } = this.turn;
    this.isUnreachable = true;
    this.isGone ||= standsFor === 0;
    if (!onUnreachable) return;
    [this.turn, this.retryUntil] = [{ ...this.turn, onUnreachable: undefined }, 0];
    onUnreachable();
  }

  private noteFailure(job: Job, error: unknown): number | undefined {
    const { log, scrapes } = this.context;
    const { app, url } = this.target;
    const before = job.status;
    const { kind } = before;
    const about = { app, kind, target: redactUrl(url) };
    const result = error instanceof CaptureError ? error.kind : 'bad-reply';
    scrapes.inc({ app, kind, result });
    if (result === 'absent') {
      if (before.health !== 'absent') log.info(about, 'the target does not have this kind of profile');
      job.status = { kind, health: 'absent', failures: 0, lastScrape: Date.now() };
      return undefined;
    }
    const lastError = messageOf(error);
    const failures = before.failures + 1;
    const { failingSince = Date.now() } = before;
    job.status = { ...before, health: 'down', failures, failingSince, lastScrape: Date.now(), lastError };
    if (result === 'unreachable') this.giveUpTurn();
    // A target that stays down is mentioned less and less often, and not once for each kind.
    const isNews = lastError !== before.lastError || Number.isInteger(Math.log(failures) / Math.log(8));
    const isEcho = result === 'unreachable' && kind !== this.kinds[0];
    log[isNews && !isEcho ? 'warn' : 'debug']({ ...about, error: lastError, failures }, 'could not scrape');
    if (result === 'write-timeout' && job.seconds > 1) {
      job.seconds = Math.ceil(job.seconds / 2);
      log.warn({ ...about, seconds: job.seconds }, 'taking shorter profiles of this target from now on');
      return 0;
    }
    return result === 'busy' || result === 'unreachable'
      ? backoffMillis(failures, FIRST_RETRY_MILLIS, DAY)
      : undefined;
  }
}
