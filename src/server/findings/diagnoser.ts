// Diagnoses each app in the background, so that its worst finding is at hand and its leaks are reported.
import { type Finding, isLeak } from '../../analysis/finding.js';
import type { Finding as Recorded } from '../../api/analysis-routes.js';
import type { History } from '../../history/history.js';
import { LEAKS_RANGE } from '../../history/observations.js';
import { exactSelector } from '../../history/selector.js';
import type { Threads } from '../../system/threads.js';
import { DAY, MINUTE, SECOND } from '../../text/duration.js';
import { DIAGNOSIS_RANGE, diagnoseHistory } from './diagnosis.js';
import { findingId } from './store.js';

/** An app rests this many times as long as it took to diagnose, for each app there is. That bounds the server's work. */
const REST = 20;
const MAX_REST_MILLIS = 30 * MINUTE;
/** A round takes up no more apps after this long, so that a whole fleet's first diagnosis is not one burst. */
const ROUND_MILLIS = 2 * SECOND;

export class Diagnoser {
  private readonly latest = new Map<
    string,
    { findings: readonly Finding[]; checkedAt?: number; dueAt: number }
  >();

  constructor(
    private readonly history: History,
    private readonly threads: Threads,
    /** A diagnosis makes dozens of requests, for which a remote bucket charges, so there each app rests the longest. */
    private readonly isThrifty = false,
  ) {}

  findingsOf(app: string): readonly Finding[] {
    return this.latest.get(app)?.findings ?? [];
  }

  checkedAt(app: string): number | undefined {
    return this.latest.get(app)?.checkedAt;
  }

  /** Diagnoses the apps that are due, and reports each one's leaks. One that goes on gets a new id each day. */
  async round(
    onLeaks: (app: string, leaks: Recorded[], time: number) => Promise<void>,
    signal: AbortSignal,
  ): Promise<void> {
    const { history, threads, latest } = this;
    const range = { from: Date.now() - DIAGNOSIS_RANGE, to: Date.now() + 1 };
    const apps = new Set(
      (await history.series({ selector: [], ...range }, signal)).map(({ labels }) => labels.app),
    );
    for (const app of latest.keys()) if (!apps.has(app)) latest.delete(app);
    const dueAt = (app: string): number => latest.get(app)?.dueAt ?? 0;
    const until = Date.now() + ROUND_MILLIS;
    for (const app of [...apps].sort((a, b) => dueAt(a) - dueAt(b))) {
      const start = Date.now();
      if (start < dueAt(app) || start > until) return;
      // If this one fails, the next round goes on to the others.
      latest.set(app, { findings: [], ...latest.get(app), dueAt: start + DIAGNOSIS_RANGE });
      const slice = { selector: exactSelector({ app }), ...range };
      const { findings } = await diagnoseHistory(
        slice,
        start - LEAKS_RANGE,
        { history, threads, signal },
        isLeak,
      );
      const rest = Math.min(MAX_REST_MILLIS, REST * apps.size * (Date.now() - start));
      latest.set(app, {
        findings,
        checkedAt: start,
        dueAt: start + (this.isThrifty ? MAX_REST_MILLIS : rest),
      });
      const leaks = findings
        .filter((finding) => isLeak(finding) && !finding.endedAt)
        .map((finding) => {
          const id = findingId(app, finding.rule, finding.place?.name, Math.floor(start / DAY));
          return {
            ...finding,
            id,
            app,
            time: start,
            labels: {},
            summary: `${app} leaks. ${finding.summary}`,
          };
        });
      await onLeaks(app, leaks, start);
    }
  }
}
