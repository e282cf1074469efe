// Sees an out-of-memory kill coming, in a service that was not changed for it.

import { effectiveBytes, readMemStats } from '../formats/mem-stats.js';
import { formatBytes } from '../text/bytes.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { CaptureSettings } from './capture.js';
import { askTarget, CaptureError } from './capture.js';
import type { Target } from './target.js';
import { urlBeside } from './target.js';

export interface MemorySettings extends CaptureSettings {
  /** The share of the limit from which profiles are taken. */
  readonly threshold: number;
  readonly intervalMillis: number;
  readonly backoffMillis: number;
}

interface Gauge {
  /** Beside pprof's handlers, or failing that at the root. */
  readonly urls: (target: Target) => URL[];
  readonly read: (text: string) => number | undefined;
  /** It makes the service write its whole heap profile, so it is asked less often while memory is plentiful. */
  readonly isCostly?: true;
}

const COSTLY_SLOWDOWN = 3;
/** Above this share of the limit, memory is read at least once a second. */
const WATCHFUL_SHARE = 0.5;
const WATCHFUL_MILLIS = SECOND;

function around(target: Target, path: string): URL[] {
  const url = urlBeside(target, '');
  const paths = new Set([url.pathname.replace(/(\/debug)?\/pprof\/$|\/$/, path), path]);
  return Array.from(paths, (pathname) => Object.assign(new URL(url), { pathname }));
}

const fromMemStats = (text: string): number | undefined => effectiveBytes(readMemStats([text]).at(-1) ?? {});

function fromMetrics(text: string): number | undefined {
  const metric = (name: string): number | undefined =>
    Number(new RegExp(`^${name}(?:\\{[^}\\n]*\\})? (\\S+)`, 'm').exec(text)?.[1]) || undefined;
  return (
    metric('process_resident_memory_bytes') ??
    effectiveBytes({
      Sys: metric('go_memstats_sys_bytes'),
      HeapReleased: metric('go_memstats_heap_released_bytes'),
    })
  );
}

function heapText(target: Target): URL[] {
  const url = urlBeside(target, 'heap');
  url.searchParams.set('debug', '1');
  return [url];
}

const GAUGES: readonly Gauge[] = [
  {
    urls: (target) => around(target, '/debug/vars'),
    read: (text) => fromMemStats(text.slice(text.indexOf('"memstats"'))),
  },
  { urls: (target) => around(target, '/metrics'), read: fromMetrics },
  {
    urls: heapText,
    read: (text) => fromMemStats(text.slice(text.lastIndexOf('# runtime.MemStats'))),
    isCostly: true,
  },
];

export class MemoryWatch {
  /** At the last check, in bytes. */
  used: number | undefined;
  /** Why the last check failed. */
  problem: string | undefined;
  private known: { readonly gauge: Gauge; readonly url: URL } | undefined;
  private checkedAt = 0;
  private firedAt = Number.NEGATIVE_INFINITY;

  /** `onPressure` gets the reason in words. */
  constructor(
    private readonly settings: MemorySettings,
    private readonly onPressure: (reason: string) => Promise<void>,
  ) {}

  /** Checks once, and returns how long to wait before the next check. It never throws. */
  async check(target: Target, limit: number): Promise<number> {
    const { threshold, intervalMillis, backoffMillis } = this.settings;
    const [before, beforeAt] = [this.used, this.checkedAt];
    try {
      this.used = await this.measure(target);
      this.problem = undefined;
    } catch (error) {
      [this.used, this.known, this.problem] = [undefined, undefined, messageOf(error)];
      return error instanceof CaptureError && error.kind === 'absent'
        ? Math.max(MINUTE, intervalMillis)
        : intervalMillis;
    }
    const [used, now] = [this.used, performance.now()];
    this.checkedAt = now;
    // After a restart, the new process must not wait out the old one's back-off.
    if (used < (limit * threshold) / 2) this.firedAt = Number.NEGATIVE_INFINITY;
    const rate = before === undefined ? 0 : (used - before) / (now - beforeAt);
    const relaxed = intervalMillis * (this.known?.gauge.isCostly ? COSTLY_SLOWDOWN : 1);
    const isCalm = before !== undefined && used + Math.max(0, rate) * relaxed < limit * WATCHFUL_SHARE;
    const wait = isCalm
      ? relaxed
      : Math.min(intervalMillis, this.known?.gauge.isCostly ? intervalMillis : WATCHFUL_MILLIS);
    const isOver = used >= limit * threshold;
    if ((isOver || used + rate * wait >= limit) && now - this.firedAt >= backoffMillis) {
      this.firedAt = now;
      await this.onPressure(
        `memory is at ${formatBytes(used)} of ${formatBytes(limit)}${isOver ? '' : ', and at this rate passes that before the next check'}`,
      );
    }
    return wait;
  }

  private async measure(target: Target): Promise<number> {
    for (const { gauge, url } of this.known
      ? [this.known]
      : GAUGES.flatMap((gauge) => gauge.urls(target).map((url) => ({ gauge, url })))) {
      const body = await askTarget(target, url, 0, this.settings).catch((error) => {
        if (this.known || !(error instanceof CaptureError) || !['absent', 'bad-reply'].includes(error.kind))
          throw error;
      });
      const used = body && gauge.read(body.toString('latin1'));
      if (used === undefined) continue;
      this.known = { gauge, url };
      return used;
    }
    throw new CaptureError('absent', 'its memory cannot be read from /debug/vars, /metrics or heap?debug=1');
  }
}

export const PRESSURE_KINDS = ['heap', 'goroutine'] as const;
