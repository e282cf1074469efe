// What each profile counts for in a merge, for the columns that are levels and for those that are costs.
import type { ValueType } from '../../profile/model.js';
import { latestInstant, peakInstant } from '../fleet/instants.js';
import { measurementsOf } from '../fleet/measurements.js';
import type { FleetPlan } from '../fleet/plan.js';
import { isFromEbpf } from '../fleet/processes.js';
import { addWeight, type Weights, weigh } from '../fleet/weights.js';
import type { FleetSize, MergeQuery } from '../history.js';
import type { Reading } from './plan.js';
import { profileTotals } from './sample-totals.js';

export interface Shares extends FleetSize {
  readonly weights: Weights;
  /** The time that the weighted sum is of, and from when. It is 0 for an instant. */
  readonly millis: number;
  readonly start: number;
  readonly instant?: number;
}

function scaled(weights: Weights, factor: number): Weights {
  for (const ofBlock of weights.values()) for (let at = 0; at < ofBlock.length; at++) ofBlock[at] *= factor;
  return weights;
}

/** A weight of 1 for each profile whose time is in the range, but for those of eBPF that repeat another profiler's. */
function plainWeights(
  { apps }: FleetPlan,
  { from, to, asOf }: MergeQuery,
  modelled: Weights,
): { weights: Weights; millis: number } {
  const weights: Weights = new Map();
  let millis = 0;
  for (const block of apps.flatMap(({ blocks }) => blocks)) {
    if (block.first >= to || block.last < from) continue;
    const mayRepeat = isFromEbpf(block.series);
    for (const profile of measurementsOf([block], asOf)) {
      if (
        profile.time < from ||
        profile.time >= to ||
        (mayRepeat && !modelled.get(block)?.[profile.position])
      )
        continue;
      addWeight(weights, profile, 1);
      millis += Math.max(0, profile.duration);
    }
  }
  return { weights, millis };
}

export function costShares(plan: FleetPlan, query: MergeQuery): Shares {
  const { weights, census, millis, start } = weigh(plan, false);
  const size = census.over(millis);
  if (query.costs === 'fleet' && weights.size > 0) return { ...size, weights, millis, start };
  // With no cost in the range, these say that there are profiles: each is a process's first reading of its counters.
  const plain = plainWeights(plan, query, weights);
  if (query.costs !== 'instance' || plain.millis === 0 || census.instanceMillis === 0)
    return { ...size, weights: plain.weights, millis: plain.millis / (size.instances || 1), start };
  return {
    ...size,
    weights: scaled(weights, plain.millis / census.instanceMillis),
    millis: plain.millis,
    start,
  };
}

export async function levelShares(
  reading: Reading,
  plan: FleetPlan,
  query: MergeQuery,
  sampleType: ValueType,
): Promise<Shares> {
  const { level = 'mean' } = query;
  if (level === 'mean' || level === 'sum') {
    const { weights, census, millis, start } = weigh(plan, true);
    const own = level === 'sum' ? plainWeights(plan, query, weights).weights : scaled(weights, 1 / millis);
    return { ...census.over(millis), weights: own, millis, start };
  }
  const totals = level === 'peak' ? await profileTotals(reading, plan, query, sampleType) : undefined;
  const peak = totals && peakInstant(plan, (profile) => totals(profile)[0]?.[1] ?? 0);
  const instants = new Map(plan.apps.map((app) => [app, peak ?? latestInstant(app, plan)]));
  const { weights, census } = weigh(plan, true, (app) => {
    const start = instants.get(app) as number;
    return { start, end: start + 1 };
  });
  const instant = [...instants.values()].reduce((a, b) => Math.max(a, b), plan.range.start);
  return { ...census.over(1), weights, millis: 0, start: instant, instant };
}
