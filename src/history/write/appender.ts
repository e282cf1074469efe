import { setImmediate } from 'node:timers/promises';
import { sleep } from '../../system/pacing.js';
import { MiB } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { rowOf } from '../format/rows.js';
import type { RecentRows } from '../recent/recent-rows.js';
import type { Arrival, Stored } from './arrival.js';
import { storedAs, toNewProfile } from './arrival.js';
import { inspectUpload } from './inspect.js';
import type { LogWriter, Outcome, Pending } from './log-writer.js';

const MAX_LOG_BYTES = 8 * MiB;
const MAX_LOG_PROFILES = 256;
/** A batch stops gathering once nothing has come for this share of its time, as when every sender waits for it. */
const QUIET_SHARE = 0.15;
/** Or once so many wait. A scraper has only a few more under way, and must not be held back. */
const ENOUGH_GATHERED = 28;

interface Waiting extends Pending {
  resolve(outcome: Outcome): void;
  reject(error: unknown): void;
}

/** Decodes each upload, once, and stores it. Those that arrive during one write share the next. */
export class Appender {
  private readonly queue: Waiting[] = [];
  private batch: readonly Waiting[] = [];
  private isWriting = false;
  private lastArrival = 0;

  constructor(
    private readonly writer: LogWriter,
    private readonly recent: RecentRows,
    private readonly gatherMillis = 0,
  ) {}

  /** The rows of the uploads that are not yet stored. */
  get unsettled(): Pending['admitted'][] {
    return [...this.batch, ...this.queue].map(({ admitted }) => admitted);
  }

  /** Settles once the profile is durable and can be queried. */
  async append(arrival: Arrival): Promise<Stored> {
    const { profile: decoded, ...inspection } = inspectUpload(arrival);
    const profile = toNewProfile(arrival, inspection);
    const admitted =
      decoded && this.recent.admit(profile.series, profile.facts, rowOf(decoded), profile.isCumulative);
    this.lastArrival = performance.now();
    const outcome = await new Promise<Outcome>((resolve, reject) => {
      this.queue.push({ profile, admitted, resolve, reject });
      if (!this.isWriting) void this.drain();
    });
    if (outcome instanceof InputError) throw outcome;
    return storedAs(arrival, inspection, outcome);
  }

  private async drain(): Promise<void> {
    this.isWriting = true;
    while (this.queue.length > 0) {
      // Uploads that have already reached this thread join the batch.
      await setImmediate();
      const startedAt = performance.now();
      const batch = this.queue.splice(0, this.roomInLog()).sort((a, b) => a.profile.time - b.profile.time);
      this.batch = batch;
      try {
        for (const [at, outcome] of (await this.writer.write(batch)).entries()) batch[at].resolve(outcome);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
      this.batch = [];
      // A lone sender never waits.
      if (this.gatherMillis > 0 && (batch.length > 1 || this.queue.length > 0)) await this.gather(startedAt);
    }
    this.isWriting = false;
  }

  /** How many of the waiting uploads fit in one log. */
  private roomInLog(): number {
    let bytes = 0;
    const end = this.queue.findIndex(({ profile }, at) => {
      bytes += profile.bytes.length;
      return at > 0 && (at === MAX_LOG_PROFILES || bytes > MAX_LOG_BYTES);
    });
    return end < 0 ? this.queue.length : end;
  }

  private async gather(lastStart: number): Promise<void> {
    const since = performance.now();
    while (this.queue.length < ENOUGH_GATHERED && this.roomInLog() === this.queue.length) {
      const quietAt = Math.max(since, this.lastArrival) + QUIET_SHARE * this.gatherMillis;
      const wait = Math.min(quietAt, lastStart + this.gatherMillis) - performance.now();
      if (wait < 1) return;
      await sleep(Math.min(wait, 20));
    }
  }
}
