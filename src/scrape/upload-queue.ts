import { Counter, Gauge, type Registry } from 'prom-client';
import { ApiError } from '../client/api-error.js';
import type { Kind } from '../profile/kinds.js';
import type { Schedule } from '../profile/schedule.js';
import type { Labels } from '../profile/series-labels.js';
import type { Log } from '../system/log.js';
import { backoffMillis, sleep } from '../system/pacing.js';
import { KiB } from '../text/bytes.js';
import { SECOND } from '../text/duration.js';
import { InputError, messageOf, UnavailableError } from '../text/errors.js';

/** Enough for a thousand targets, when each upload waits for a remote bucket. */
const SENDERS = 32;
const FLUSH_MILLIS = 5 * SECOND;
/** Charged for each profile beside its bytes, so that tiny ones are bounded too. */
const OVERHEAD_BYTES = KiB;
/** How often a profile may fail while others get through. */
const MAX_STRIKES = 10;

export interface Capture extends Schedule {
  readonly app: string;
  readonly kind: Kind;
  readonly instance: string;
  readonly labels: Labels;
  /** When it began, in Unix milliseconds. It may wait long in the queue. */
  readonly time: number;
  readonly counters: 'delta' | 'cumulative';
  readonly bytes: Uint8Array;
  readonly idempotencyKey: string;
  /** For the log. */
  readonly target: string;
}

export type Deliver = (
  capture: Omit<Capture, 'target'>,
  signal: AbortSignal,
) => Promise<{ readonly warnings?: readonly string[] }>;

export interface QueueSettings {
  readonly deliver: Deliver;
  readonly maxBytes: number;
  readonly log: Log;
  readonly metrics: Registry;
}

/** Only a fault of the profile itself is final. A wrong token or route can be mended on the server's side. */
function isFinal(error: unknown): boolean {
  return error instanceof ApiError
    ? [400, 413, 422, 501].includes(error.status ?? 0)
    : error instanceof InputError;
}

/** A server that is away, busy or refusing us says so. Any other failure may be this one profile's doing. */
const mayBeItsFault = (error: unknown): boolean =>
  error instanceof ApiError
    ? [408, 500, 502, 504].includes(error.status ?? 0)
    : !(error instanceof UnavailableError);

/** Delivers profiles, holding them in memory while the server is away. When it is full, the oldest goes. */
export class UploadQueue {
  /** Why the last delivery failed, until one succeeds. */
  problem: string | undefined;
  private readonly waiting: Capture[] = [];
  private waitingBytes = 0;
  private failures = 0;
  private lost = 0;
  private delivered = 0;
  /** When each profile that is waiting or being sent was added, oldest first. */
  private readonly addedAt = new Map<Capture, number>();
  /** Profiles that have failed, and how many had been delivered by then. Each steps aside until another gets through. */
  private readonly suspects = new WeakMap<
    Capture,
    { readonly strikes: number; readonly delivered: number }
  >();
  private readonly senders = new Set<Promise<void>>();
  private readonly hurry = new AbortController();
  private readonly giveUp = new AbortController();
  private readonly warned = new Set<string>();
  private readonly dropped: Counter<'reason'>;

  constructor(private readonly settings: QueueSettings) {
    const registers = [settings.metrics];
    const help = 'Profiles that were captured and never delivered.';
    this.dropped = new Counter({
      name: 'hotedge_dropped_profiles_total',
      help,
      labelNames: ['reason'],
      registers,
    });
    const queued: Gauge = new Gauge({
      name: 'hotedge_queued_profiles',
      help: 'Profiles waiting to be delivered.',
      registers,
      collect: () => queued.set(this.length),
    });
  }

  get length(): number {
    return this.waiting.length;
  }

  /** The Unix time at which the oldest profile that is not yet delivered was added. */
  get waitingSince(): number | undefined {
    return this.addedAt.values().next().value;
  }

  add(capture: Capture): void {
    this.addedAt.set(capture, Date.now());
    this.hold(capture, this.waiting.length);
    if (this.senders.size >= (this.failures > 0 ? 1 : SENDERS)) return;
    const sender = this.send().finally(() => this.senders.delete(sender));
    this.senders.add(sender);
  }

  /** Makes a last try at what is waiting, for a few seconds at most. Returns how many profiles were never delivered. */
  async stop(): Promise<number> {
    this.hurry.abort();
    const timer = setTimeout(() => this.giveUp.abort(), FLUSH_MILLIS);
    await Promise.all(this.senders);
    clearTimeout(timer);
    if (this.length > 0)
      this.settings.log.warn({ profiles: this.length }, 'stopped with profiles that the server never took');
    return this.lost + this.length;
  }

  private drop(capture: Capture, reason: string): void {
    this.addedAt.delete(capture);
    this.lost++;
    this.dropped.inc({ reason });
  }

  private hold(capture: Capture, position: number): void {
    this.waiting.splice(position, 0, capture);
    this.waitingBytes += capture.bytes.length + OVERHEAD_BYTES;
    while (this.waitingBytes > this.settings.maxBytes && this.length > 1) {
      const oldest = this.take(0);
      const { app, target } = oldest;
      this.drop(oldest, 'queue-full');
      this.settings.log.warn(
        { app, target },
        'dropped the oldest profile, as the queue is full; see --queue-size',
      );
    }
  }

  private take(position: number): Capture {
    const [capture] = this.waiting.splice(position, 1);
    this.waitingBytes -= capture.bytes.length + OVERHEAD_BYTES;
    return capture;
  }

  private async send(): Promise<void> {
    while (this.length > 0 && !this.giveUp.signal.aborted) {
      const isLastTry = this.hurry.signal.aborted;
      const next = this.waiting.findIndex((one) => this.suspects.get(one)?.delivered !== this.delivered);
      const wait = await this.deliver(this.take(Math.max(0, next)));
      if (wait === 0) continue;
      if (isLastTry) return;
      await sleep(wait, this.hurry.signal);
    }
  }

  /** Notes a failure, and says whether the server takes other profiles and never this one. */
  private isHopeless(capture: Capture, error: unknown): boolean {
    if (!mayBeItsFault(error)) return false;
    const before = this.suspects.get(capture);
    const strikes = before ? before.strikes + Number(this.delivered > before.delivered) : 0;
    this.suspects.set(capture, { strikes, delivered: this.delivered });
    return strikes >= MAX_STRIKES;
  }

  /** Returns how long to wait before the next delivery. */
  private async deliver(capture: Capture): Promise<number> {
    const { log } = this.settings;
    const { target, ...upload } = capture;
    const { app, kind } = upload;
    try {
      const { warnings = [] } = await this.settings.deliver(upload, this.giveUp.signal);
      this.delivered++;
      this.addedAt.delete(capture);
      log.debug({ app, target, kind, bytes: capture.bytes.length }, 'uploaded a profile');
      if (this.problem) log.info({ queued: this.length }, 'the server is taking profiles again');
      if (warnings.length > 0 && !this.warned.has(app)) {
        this.warned.add(app);
        log.warn({ app, target }, warnings.join('; '));
      }
    } catch (error) {
      if (!isFinal(error) && !this.isHopeless(capture, error)) {
        if (this.problem !== messageOf(error))
          log.warn({ error: messageOf(error) }, 'could not upload; holding profiles until it works');
        this.problem = messageOf(error);
        const behind = this.waiting.findIndex((one) => one.time >= capture.time);
        this.hold(capture, behind < 0 ? this.length : behind);
        return backoffMillis(++this.failures, SECOND / 4, 5 * SECOND);
      }
      this.drop(capture, 'refused');
      log.error({ app, target, kind, error: messageOf(error) }, 'the server refused a profile');
    }
    this.problem = undefined;
    this.failures = 0;
    return 0;
  }
}
