import { shortName } from '../../reports/drawing/names.js';
import { plural } from '../../text/plural.js';
import { type Finding, functionsOf, rankFindings } from '../finding.js';
import { ownCallers } from '../ownership.js';
import type { GoroutineGroup } from './groups.js';

/** One snapshot does not say how long they stay, so it takes hundreds to match one goroutine that was seen to wait throughout. */
export const impactOfPile = (count: number): number => count / (count + 300);

function stallFinding({ count, state, stack, creators, stall = '' }: GoroutineGroup): Finding {
  const callers = ownCallers([...stack, ...creators.map(({ name, file, line }) => ({ name, file, line }))]);
  const [cause, advice] = stall.split('; ');
  return {
    rule: state.includes('leaked') ? 'goroutine-leak' : 'stall',
    summary: `${plural(count, 'goroutine')} ${count === 1 ? 'is' : 'are'} stuck in ${shortName((callers[0] ?? stack[0])?.name ?? 'unknown code')}: ${cause}.`,
    size: { value: count, unit: 'count' },
    impact: impactOfPile(count),
    place: callers[0],
    functions: functionsOf(...callers),
    remedy: advice
      ? `${advice[0].toUpperCase()}${advice.slice(1)}.`
      : 'Find the path on which the other side returns without sending, closing or unlocking.',
    evidence: [{ title: `In the state "${state}"`, stack }],
  };
}

export const stallFindings = (groups: readonly GoroutineGroup[]): Finding[] =>
  rankFindings(groups.filter(({ stall }) => stall).map(stallFinding));
