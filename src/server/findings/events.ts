// A deploy's verdict, a memory alarm and an out-of-memory kill, as findings like any other.

import { type Finding, functionsOf, isLeak } from '../../analysis/finding.js';
import { WHOLE_PROGRAM } from '../../analysis/gate/result.js';
import { withItsLeak } from '../../analysis/why/memory-limit.js';
import type { Finding as Recorded } from '../../api/analysis-routes.js';
import { exactSelector } from '../../history/selector.js';
import { formatBytes } from '../../text/bytes.js';
import { HOUR, MINUTE } from '../../text/duration.js';
import { formatShare } from '../../text/share.js';
import { pageLink } from './links.js';

const placeOf = ({ name, file, line }: NonNullable<Finding['place']>): Finding['place'] => ({
  name,
  file,
  line,
});

export const isBad = ({ deploy }: Recorded): boolean => (deploy?.verdict ?? 'regression') === 'regression';

/** An alarm's evidence is the peak of the time that it lasted. Once it has ended, so are its figures. */
function asAlarm(
  recorded: Recorded & Finding,
  { used, peak = used, limit }: NonNullable<Recorded['memory']>,
): Recorded & Finding {
  const { app, labels, time, since, endedAt } = recorded;
  const from = Math.min(time, since?.time ?? time) - MINUTE;
  const range = { selector: exactSelector({ app, ...labels }), from, to: endedAt && endedAt + MINUTE };
  const atPeak = {
    title: 'The heap at its peak',
    link: pageLink('explore', range, { kind: 'heap', level: 'peak' }),
  };
  const evidence = [...recorded.evidence.filter(({ stack }) => stack), atPeak];
  if (!endedAt) return { ...recorded, evidence };
  const summary = `${app} on ${labels.instance} used up to ${formatBytes(peak)} of memory, ${formatShare(peak / limit)} of its limit of ${formatBytes(limit)}.`;
  return {
    ...recorded,
    summary,
    evidence,
    size: { value: peak, unit: 'bytes' },
    memory: { used, peak, limit },
  };
}

/** Records of deploys and kills are stored without the common fields, which follow from the rest. */
export function asFinding(recorded: Recorded): Recorded & Finding {
  const { app, time, labels, deploy, oomKill } = recorded;
  const selector = exactSelector({ app, ...labels });
  if (deploy) {
    const sites = deploy.regressions.filter(({ name }) => name !== WHOLE_PROGRAM);
    const increase = Math.max(0, ...deploy.regressions.map((one) => one.increase));
    const { version, commit, buildId } = deploy.head;
    const link = pageLink(
      'explore',
      { selector, from: time - HOUR, to: time + HOUR },
      { kind: 'cpu', search: sites[0]?.name },
    );
    return {
      ...recorded,
      rule: 'deploy',
      size: { value: increase, unit: 'ratio' },
      impact: increase / (1 + increase) / 2,
      place: sites[0] && placeOf(sites[0]),
      functions: functionsOf(...sites),
      remedy: isBad(recorded) ? 'Roll it back, or look at what changed in this function.' : '',
      evidence: [{ title: 'Before and after the deploy', link }],
      since: { time, deploy: { version, commit, buildId, time } },
    };
  }
  if (recorded.memory) return asAlarm(recorded as Recorded & Finding, recorded.memory);
  if (!oomKill) return recorded as Recorded & Finding;
  const [site] = oomKill.grew;
  const range = { selector, from: oomKill.earlier?.time ?? time - HOUR, to: time + MINUTE };
  return {
    ...recorded,
    rule: 'oom-kill',
    size: { value: site?.bytes ?? 0, unit: 'bytes' },
    impact: 1,
    place: site && placeOf(site),
    functions: functionsOf(...oomKill.grew),
    remedy: 'Raise the limit to gain time, and put a bound on what grew.',
    evidence: [
      {
        title: 'The heap before the kill',
        link: pageLink('explore', range, { kind: 'heap', level: 'peak', search: site?.name }),
      },
    ],
  };
}

/** The diagnosed causes, with the bad events of a range. An event that only repeats a cause is left out. */
export function withEvents(
  causes: readonly Finding[],
  recorded: readonly Recorded[],
  from: number,
  to: number,
): Finding[] {
  const events = recorded
    .filter(
      (one) =>
        (one.deploy || one.oomKill || one.memory) &&
        isBad(one) &&
        (one.seenAt ?? one.time) >= from &&
        one.time < to,
    )
    .map(asFinding)
    .map(({ rule, summary, size, impact, place, functions, remedy, evidence, since, endedAt }) => ({
      rule,
      summary,
      size,
      impact,
      place,
      functions,
      remedy,
      evidence,
      since,
      endedAt,
    }));
  const isAt = (finding: Finding, other: Finding): boolean =>
    finding.functions.includes(other.place?.name ?? '');
  const kept = events.filter(
    (event) => event.rule !== 'deploy' || !causes.some((cause) => isAt(event, cause) || isAt(cause, event)),
  );
  const isTold = (cause: Finding): boolean =>
    isLeak(cause) &&
    kept.some((event) => event.rule === 'memory-limit' && !event.endedAt && isAt(event, cause));
  const untold = causes.filter((cause) => !isTold(cause));
  // An alarm may have come before the leak behind it was found.
  const alarm = kept.find(({ rule, place, endedAt }) => rule === 'memory-limit' && !place && !endedAt);
  return [...(alarm ? withItsLeak(alarm, untold) : untold), ...kept.filter((event) => event !== alarm)];
}
