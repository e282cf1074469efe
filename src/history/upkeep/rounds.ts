import type { Log } from '../../system/log.js';
import { sleep } from '../../system/pacing.js';
import type { Call } from '../../system/thread-calls.js';
import { SECOND } from '../../text/duration.js';
import { messageOf } from '../../text/errors.js';
import type { Roles } from '../threads/start.js';
import type { Step } from './upkeep.js';

const FIRST_ROUND_MILLIS = 15 * SECOND;
const FOLLOW_MILLIS = SECOND;
/** If compacting frees no memory, doing so again at once will not either. */
const MIN_REST_MILLIS = 2 * SECOND;

export interface RoundSettings {
  readonly writer: Call<Roles['writer']>;
  readonly upkeep: Call<Roles['upkeep']>;
  readonly compactMillis: number;
  readonly log: Log;
  readonly signal: AbortSignal;
  readonly mayRun: () => boolean;
  /** Runs before the logs up to a time are compacted. Those that still owe an upload afterwards are left. */
  readonly settleDebts: (before: number) => Promise<void>;
  readonly onStep: (step: Step | 'failed') => void;
  readonly onSuspect: (key: string) => void;
}

/** Runs the upkeep's steps on the clock, and sooner when the recent rows are short of memory. */
export class Rounds {
  /** Compaction passes these over. */
  unreadable: readonly string[] = [];
  recentBytes = 0;
  /** Queries that compaction has already made start again. It waits for them. */
  private heldBy = 0;
  private stepping: Promise<unknown> = Promise.resolve();

  constructor(private readonly settings: RoundSettings) {}

  async run(): Promise<void> {
    const { writer, compactMillis, signal, log, onStep } = this.settings;
    let isCrowded = false;
    const follow = async (): Promise<void> => {
      for (; !signal.aborted; await sleep(FOLLOW_MILLIS, signal)) {
        // Health reports whatever keeps this from working.
        const state = await writer('follow', undefined).catch(() => undefined);
        [this.recentBytes, isCrowded] = [state?.bytes ?? 0, state?.isCrowded ?? false];
      }
    };
    const following = follow();
    // Rounds are at whole multiples of the interval, so that servers that share a catalog make one between them.
    const lastMultiple = (): number => Date.now() - (Date.now() % compactMillis);
    // A server that never runs for a whole interval must still compact and expire.
    let dueAt = Math.min(lastMultiple() + compactMillis, Date.now() + FIRST_ROUND_MILLIS);
    while (!signal.aborted) {
      await sleep(Math.min(MIN_REST_MILLIS, dueAt - Date.now()), signal);
      // The clock may also have been set back.
      if (!isCrowded && Date.now() < dueAt && dueAt - Date.now() <= compactMillis) continue;
      const before = isCrowded ? Date.now() : lastMultiple();
      dueAt = lastMultiple() + compactMillis;
      await this.round(before).catch((error) => {
        if (signal.aborted) return;
        onStep('failed');
        log.error({ error: messageOf(error) }, 'history upkeep failed, and will be tried again');
      });
    }
    await following;
  }

  /** Compacts the logs that arrived up to a time, and applies retention. */
  async round(before: number): Promise<void> {
    const { upkeep, signal, log, mayRun, settleDebts, onStep, onSuspect } = this.settings;
    if (signal.aborted || !mayRun()) return;
    await settleDebts(before);
    for (let didWork = false; !signal.aborted && mayRun(); didWork = true) {
      while (this.heldBy > 0) await sleep(10);
      const stepping = upkeep('step', before);
      this.stepping = stepping.catch(() => {});
      const { step, suspects } = await stepping;
      for (const key of suspects) if (!this.unreadable.includes(key)) onSuspect(key);
      this.unreadable = suspects;
      if (step === 'idle') return didWork ? upkeep('trim', undefined) : undefined;
      onStep(step);
      log.debug({ step }, 'history upkeep');
    }
  }

  /** Runs `work` between two steps. */
  async hold<T>(work: () => Promise<T>): Promise<T> {
    this.heldBy++;
    try {
      await this.stepping;
      return await work();
    } finally {
      this.heldBy--;
    }
  }
}
