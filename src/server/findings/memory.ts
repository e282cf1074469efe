// Follows the memory that scrapers report, and keeps an alarm for as long as a process is near its limit.
import type { Finding } from '../../analysis/finding.js';
import {
  type MemoryFinding,
  type MemoryReading,
  memoryFinding,
  withItsLeak,
} from '../../analysis/why/memory-limit.js';
import { RecentCache } from '../../system/recent.js';
import { HOUR, MINUTE, SECOND } from '../../text/duration.js';
import type { Records } from './records.js';
import { findingId } from './store.js';

const MAX_INSTANCES = 10_000;
const MAX_READINGS = 60;
const WINDOW_MILLIS = 10 * MINUTE;
/** A first reading gives no rate, so the alarm waits this long for more, unless the limit is already reached. */
const SETTLE_MILLIS = 3 * SECOND;
/** An alarm's figures are stored this often, and it is posted again after the second. */
const [STORE_MILLIS, REPEAT_MILLIS] = [10 * SECOND, HOUR];

export interface MemoryReport {
  readonly app: string;
  readonly instance: string;
  readonly used: number;
  readonly limit: number;
}

class MemoryTrends {
  private readonly readings = new RecentCache<string, MemoryReading[]>(MAX_INSTANCES);

  note({ app, instance, used, limit }: MemoryReport, time = Date.now()): MemoryFinding | undefined {
    const key = JSON.stringify([app, instance]);
    const known = (this.readings.get(key) ?? []).filter((reading) => time - reading.time < WINDOW_MILLIS);
    // After a fall to half, it is another process, or a spike that has passed.
    const kept = used < (known.at(-1)?.used ?? 0) / 2 ? [] : known.slice(1 - MAX_READINGS);
    const readings = [...kept, { time, used }];
    this.readings.set(key, readings, 1);
    if (time - readings[0].time < SETTLE_MILLIS && used < limit) return undefined;
    return memoryFinding(`${app} on ${instance}`, readings, limit);
  }
}

export class MemoryAlarms {
  private readonly trends = new MemoryTrends();
  private readonly open = new RecentCache<string, { since: number; peak: number; storedAt: number }>(
    MAX_INSTANCES,
  );

  constructor(
    private readonly records: Records,
    private readonly causesOf: (app: string) => readonly Finding[],
  ) {}

  /** Returns true if it has raised an alarm. */
  async note(report: MemoryReport, time = Date.now()): Promise<boolean> {
    const { app, instance, used } = report;
    const key = findingId(app, instance);
    const [nearLimit, known] = [this.trends.note(report, time), this.open.get(key)];
    if (!nearLimit && !known) return false;
    const alarm = { since: time, storedAt: 0, ...known, peak: Math.max(used, known?.peak ?? 0) };
    const isDue = !nearLimit || time - alarm.storedAt >= STORE_MILLIS;
    if (nearLimit) this.open.set(key, isDue ? { ...alarm, storedAt: time } : alarm, 1);
    else this.open.delete(key);
    if (!isDue) return false;
    const present = (nearLimit ? [nearLimit] : []).map((own) => {
      const leaks = this.causesOf(app).filter(({ endedAt }) => !endedAt);
      const [finding] = withItsLeak({ ...own, since: { time: alarm.since } }, leaks);
      const id = findingId(app, instance, finding.rule, Math.floor(time / REPEAT_MILLIS));
      return { ...finding, id, app, time, labels: { instance }, memory: { ...own.memory, peak: alarm.peak } };
    });
    await this.records.follow(
      app,
      ({ memory, labels }) => Boolean(memory) && labels.instance === instance,
      present,
      time,
    );
    return !known;
  }
}
