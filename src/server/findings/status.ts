// The present state of each app, for the first look in an incident.
import { type Finding, rankFindings } from '../../analysis/finding.js';
import { largest, median, smallest } from '../../analysis/statistics.js';
import { NEAR_LIMIT } from '../../analysis/why/memory-limit.js';
import type { Reply } from '../../api/routes.js';
import type { Unwritten } from '../../api/unwritten.js';
import { APP_STATES } from '../../api/why-routes.js';
import { describeRestarts } from '../../history/fleet/restarts.js';
import { LONGEST_GAP_IN_PERIODS } from '../../history/fleet/rhythm.js';
import type { Restarts, Series } from '../../history/history.js';
import { formatBytes } from '../../text/bytes.js';
import { formatDuration, MINUTE } from '../../text/duration.js';
import { compareText } from '../../text/order.js';
import { plural } from '../../text/plural.js';
import type { ScraperReport } from '../scraper-board.js';

export type AppStatus = Unwritten<Reply<'GET /api/v1/status'>['apps'][number]>;
type State = Pick<AppStatus, 'state' | 'detail' | 'since'>;
type Target = ScraperReport['targets'][number];

/** An app is never stale sooner than the first, and one whose schedule is unknown is stale after the second. */
const STALE_MILLIS = { least: MINUTE, unscheduled: 5 * MINUTE };

/** All that is known of an app at present. */
export interface AppFacts {
  readonly app: string;
  readonly series: readonly Series[];
  /** Each with when its scraper last spoke, if that has stopped. */
  readonly targets: readonly (Target & { readonly silentSince?: number })[];
  readonly isPaused: boolean;
  readonly restarts: readonly Restarts[];
  readonly findings: readonly Finding[];
}

const firstFailure = (targets: readonly Target[]): number | undefined => {
  const times = targets.flatMap(({ kinds }) => kinds.flatMap(({ failingSince }) => failingSince ?? []));
  return times.length > 0 ? smallest(times) : undefined;
};

function troubleOfTargets({ targets: all, restarts, findings }: AppFacts): State | undefined {
  const targets = all.filter(({ silentSince, isPaused }) => !silentSince && !isPaused);
  const share = ({ length }: readonly Target[]): string =>
    `${length} of ${plural(targets.length, 'instance')}`;
  const down = targets.filter(({ health }) => health === 'down');
  if (down.length > 0) {
    const detail = `${share(down)} cannot be profiled. ${down[0].instance}: ${down[0].lastError ?? 'no answer'}`;
    return { state: 'down', detail, since: firstFailure(down) };
  }
  for (const { instance, memory } of targets) {
    if (!memory?.used || memory.used < NEAR_LIMIT * memory.limit) continue;
    const since = findings.find(({ rule }) => rule === 'memory-limit')?.since?.time;
    return {
      state: 'near-limit',
      detail: `${instance} uses ${formatBytes(memory.used)} of ${formatBytes(memory.limit)}.`,
      since,
    };
  }
  if (restarts.length > 0)
    return { state: 'restarting', detail: describeRestarts(restarts[0]), since: restarts[0].first };
  const failing = targets.filter(({ health }) => health === 'partial');
  if (failing.length === 0) return undefined;
  const kinds = new Set(
    failing.flatMap((one) => one.kinds.flatMap(({ kind, health }) => (health === 'down' ? kind : []))),
  );
  const detail = `The ${[...kinds].join(' and ')} profiles of ${share(failing)} fail. ${failing[0].instance}: ${failing[0].lastError}`;
  return { state: 'failing', detail, since: firstFailure(failing) };
}

function troubleOfSilence(
  { targets, series, isPaused }: AppFacts,
  lastSeen: number | undefined,
  now: number,
): State | undefined {
  const watched = new Set(targets.flatMap(({ instance, silentSince }) => (silentSince ? [] : instance)));
  const lost = targets.filter(({ instance, silentSince }) => silentSince && !watched.has(instance));
  if (lost.length > 0) {
    const detail = `The scraper of ${plural(lost.length, 'instance')}, such as ${lost[0].instance}, has stopped checking in.`;
    return { state: 'unwatched', detail, since: lost[0].silentSince };
  }
  if (isPaused)
    return { state: 'paused', detail: 'Profiling is paused, so nothing is known of it.', since: lastSeen };
  if (lastSeen === undefined) return undefined;
  const gaps = series.flatMap(({ labels, kind, firstTime, lastTime, profileCount }) =>
    profileCount > 1 && !labels.trigger && kind !== 'trace'
      ? (lastTime - firstTime) / (profileCount - 1)
      : [],
  );
  const patience =
    gaps.length > 0
      ? Math.max(STALE_MILLIS.least, LONGEST_GAP_IN_PERIODS * median(gaps))
      : STALE_MILLIS.unscheduled;
  if (now - lastSeen < patience) return undefined;
  const detail = `No profile has come for ${formatDuration(Math.floor((now - lastSeen) / MINUTE) * MINUTE)}.`;
  return { state: 'stale', detail, since: lastSeen };
}

/** The state `ok` dates from the app's first profile, for want of better. */
export function statusOf(facts: AppFacts, now: number): AppStatus {
  const { app, series } = facts;
  const findings = rankFindings(facts.findings);
  const [firstSeen, lastSeen] =
    series.length > 0
      ? [smallest(series.map(({ firstTime }) => firstTime)), largest(series.map(({ lastTime }) => lastTime))]
      : [];
  const state = troubleOfTargets(facts) ??
    troubleOfSilence(facts, lastSeen, now) ?? { state: 'ok', since: firstSeen };
  return { app, ...state, lastSeen, findingCount: findings.length, worst: findings[0] };
}

export const troubledFirst = (a: AppStatus, b: AppStatus): number =>
  APP_STATES.indexOf(a.state) - APP_STATES.indexOf(b.state) ||
  (b.worst?.impact ?? -1) - (a.worst?.impact ?? -1) ||
  compareText(a.app, b.app);
