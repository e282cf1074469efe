// How much each profile counts for in an answer: the part of its span that is in the range.
import type { Block } from '../format/block-reader.js';
import { type Interval, lengthWithin, overlap, union } from './intervals.js';
import type { Measurement } from './measurements.js';
import { visitSpans } from './model.js';
import type { FleetPlan } from './plan.js';
import type { AppHistory, Span } from './span.js';

/** By block, and by each profile's position in it. */
export type Weights = Map<Block, Float64Array>;

export function addWeight(weights: Weights, { block, position }: Measurement, weight: number): void {
  const ofBlock =
    weights.get(block) ?? (weights.set(block, new Float64Array(block.count)).get(block) as Float64Array);
  ofBlock[position] += weight;
}

/** How much of a fleet an answer is about. Times are milliseconds. */
export class Census {
  instanceMillis = 0;
  /** Of the instances that were profiled, which are fewer where a sample stands for the rest. */
  profiledMillis = 0;

  add({ instances }: Span, millis: number): void {
    this.instanceMillis += instances * millis;
    this.profiledMillis += Math.min(1, instances) * millis;
  }

  /** The mean numbers of instances, in a time that was watched. */
  over(millis: number): { instances: number; sampledInstances?: number } {
    const mean = (sum: number): number => Math.round((1e6 * sum) / millis) / 1e6 || 0;
    const [instances, profiled] = [mean(this.instanceMillis), mean(this.profiledMillis)];
    return profiled < instances ? { instances, sampledInstances: profiled } : { instances };
  }
}

export interface Weighing {
  /** With these, profiles add up to the fleet's cost in the range, or to its level times the milliseconds that it lasted. */
  readonly weights: Weights;
  readonly census: Census;
  /** How much of the range was watched, and from when. */
  readonly millis: number;
  readonly start: number;
}

/** Over the plan's range, unless each app is given its own. */
export function weigh(
  plan: FleetPlan,
  isLevel: boolean,
  rangeOf: (app: AppHistory) => Interval = () => plan.range,
): Weighing {
  const [weights, census]: [Weights, Census] = [new Map(), new Census()];
  const watched = plan.apps.flatMap((app) => {
    const range = rangeOf(app);
    return visitSpans(app, {
      isLevel,
      span(span) {
        const millis = overlap(span, range);
        if (millis === 0) return;
        addWeight(weights, span.profile, span.factor * millis);
        census.add(span, millis);
      },
      untimed(profile) {
        if (profile.time >= range.start && profile.time < range.end) addWeight(weights, profile, 1);
      },
    }).map(({ start, end }) => ({ start: Math.max(start, range.start), end: Math.min(end, range.end) }));
  });
  const known = union(watched);
  return {
    weights,
    census,
    millis: lengthWithin(known, plan.range),
    start: known[0]?.start ?? plan.range.start,
  };
}
