// Gathers what the status of each app is made from, and remembers when it last changed.
import { type Finding, isLeak } from '../../analysis/finding.js';
import type { Controls } from '../../api/target-routes.js';
import type { History, Restarts } from '../../history/history.js';
import { groupBy } from '../../system/group-by.js';
import { mapConcurrently } from '../../system/pacing.js';
import { DAY, HOUR, MINUTE } from '../../text/duration.js';
import type { ScraperReport } from '../scraper-board.js';
import type { Diagnoser } from './diagnoser.js';
import { asFinding, withEvents } from './events.js';
import type { Records } from './records.js';
import { type AppStatus, statusOf, troubledFirst } from './status.js';

/** For this long, a kill or a regression counts among an app's findings. */
const CURRENT_MILLIS = HOUR;
/** Counters that have not fallen for this long have stopped falling. */
const SETTLED_MILLIS = 10 * MINUTE;

export class StatusBoard {
  private changes = new Map<string, Pick<AppStatus, 'state' | 'since'>>();

  constructor(
    private readonly history: History | undefined,
    private readonly records: Records,
    /** Nothing, if the server does not look for causes. */
    private readonly diagnoser: Diagnoser | undefined,
  ) {}

  /** The instances whose counters are still falling. */
  async restarts(now = Date.now()): Promise<Restarts[]> {
    return (await this.history?.restarts({ selector: [], from: now - SETTLED_MILLIS, to: now + DAY })) ?? [];
  }

  async list(scrapers: readonly ScraperReport[], controls: Controls): Promise<AppStatus[]> {
    const now = Date.now();
    const series = groupBy(
      (await this.history?.series({ selector: [], from: now - DAY, to: now + DAY })) ?? [],
      ({ labels }) => labels.app,
    );
    const targets = groupBy(
      scrapers.flatMap(({ isSilent, lastSeen, targets }) =>
        targets.map((one) => ({ ...one, silentSince: isSilent ? lastSeen : undefined })),
      ),
      ({ app }) => app,
    );
    const restarts = groupBy(await this.restarts(now), ({ labels }) => labels.app);
    const paused = new Set(controls.apps.flatMap(({ app, isPaused }) => (isPaused ? app : [])));
    const all = await mapConcurrently([...new Set([...series.keys(), ...targets.keys()])], 8, async (app) => {
      const facts = {
        app,
        series: series.get(app) ?? [],
        targets: targets.get(app) ?? [],
        restarts: restarts.get(app) ?? [],
      };
      const status = statusOf(
        { ...facts, isPaused: paused.has(app), findings: await this.findingsOf(app, now) },
        now,
      );
      const checkedAt = this.diagnoser?.checkedAt(app);
      return {
        ...status,
        since: this.sinceOf(status, now),
        checkedAt,
        isUnchecked: (this.diagnoser && !checkedAt) || undefined,
      };
    });
    this.changes = new Map(all.map(({ app, state, since }) => [app, { state, since }]));
    return all.sort(troubledFirst);
  }

  /** A state that has no time of its own dates from when it was first seen here. */
  private sinceOf({ app, state, since }: AppStatus, now: number): number {
    const before = this.changes.get(app);
    if (!before || (state !== 'ok' && since)) return since ?? now;
    return (before.state === state && before.since) || now;
  }

  /** Those that have not ended. Until this server has looked at an app, its stored leaks stand. */
  private async findingsOf(app: string, now: number): Promise<Finding[]> {
    const recorded = (await this.records.of(app)).filter(({ endedAt }) => !endedAt);
    const causes = this.diagnoser?.checkedAt(app)
      ? this.diagnoser.findingsOf(app).filter(({ endedAt }) => !endedAt)
      : recorded.map(asFinding).filter(isLeak);
    return withEvents(causes, recorded, now - CURRENT_MILLIS, now + DAY);
  }
}
