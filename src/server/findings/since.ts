// Says since when a cause has been there, and which deploy brought it.
import type { Finding } from '../../analysis/finding.js';
import type { Leak } from '../../analysis/leaks.js';
import { largest, smallest } from '../../analysis/statistics.js';
import { findStep, sinceWith } from '../../analysis/why/onset.js';
import type { Deploy, History, Slice } from '../../history/history.js';
import { buildKey, buildOf } from '../../profile/build.js';
import type { Kind } from '../../profile/kinds.js';
import { DAY, MINUTE, SECOND } from '../../text/duration.js';

const STEPS = 200;
/** The kind of profile in which a rule's function shows over time. For the others it is the CPU profile. */
const KIND_OF_RULE: Record<string, Kind> = {
  lock: 'mutex',
  stall: 'goroutine',
  pool: 'goroutine',
  network: 'goroutine',
  syscall: 'goroutine',
  'slow-request': 'goroutine',
  'goroutine-leak': 'goroutine',
  'heap-leak': 'heap',
};

/** A build has been replaced once the next has gone on this long without it. */
const REPLACED_MILLIS = 150_000;

/** When the build that had a leak stopped running, if another has taken its place. */
function endOf({ labels = {}, to }: Leak, deploys: readonly Deploy[]): number | undefined {
  const next = deploys.findLast(
    ({ base }) => buildKey(base.labels) === buildKey(labels) && base.to >= to - REPLACED_MILLIS,
  );
  return next && next.head.to - next.base.to > REPLACED_MILLIS ? next.base.to : undefined;
}

export async function withSince(
  findings: readonly Finding[],
  leaks: readonly Leak[],
  { selector, from, to }: Slice,
  history: History,
  signal: AbortSignal,
): Promise<Finding[]> {
  if (findings.length === 0) return [];
  const past = { selector, from: Math.max(0, from - DAY), to };
  const [series, changes] = [await history.series(past, signal), await history.deploys(past, signal)];
  const deploys = changes.map(({ head, time }) => ({ ...buildOf(head.labels), time }));
  const start = Math.max(from - DAY, smallest(series.map(({ firstTime }) => firstTime)));
  const stepMillis = Math.ceil((to - start) / STEPS / SECOND) * SECOND;
  const leaksOf = ({ rule, place }: Finding): Leak[] =>
    leaks.filter(({ name, kind }) => name === place?.name && rule === `${kind}-leak`);
  const sinceOf = async (finding: Finding): Promise<Finding['since']> => {
    const [{ rule, place }, [leak]] = [finding, leaksOf(finding)];
    if (!place) return undefined;
    if (leak) return sinceWith(deploys, leak.from, leak.from - MINUTE, leak.from + MINUTE);
    const kind = KIND_OF_RULE[rule] ?? 'cpu';
    const query = {
      selector,
      kind,
      from: start,
      to,
      stepMillis,
      function: { name: place.name, cost: 'cum' },
    } as const;
    const { lines } = await history.timeline(query, signal);
    const step = findStep(
      (lines[0]?.points ?? []).map(({ time, value, perSecond }) => ({
        time,
        value: perSecond ?? Number(value),
      })),
    );
    // A rollout takes a while to reach most instances.
    return step && sinceWith(deploys, step[1].time, step[0].time - 2 * stepMillis, step[1].time + stepMillis);
  };
  const dated: Finding[] = [];
  for (const finding of findings) {
    const ends = leaksOf(finding).map((leak) => endOf(leak, changes) ?? Number.NaN);
    const endedAt = ends.length > 0 && ends.every(Number.isFinite) ? largest(ends) : undefined;
    dated.push({ ...finding, since: finding.since ?? (await sinceOf(finding)), endedAt });
  }
  return dated;
}
