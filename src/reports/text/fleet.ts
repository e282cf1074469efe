// The choices that there are for a fleet's figures, and the words for what they are of.
import { formatTime } from '../../text/time.js';

/** What a snapshot column shows of a range. `sum` adds up the snapshots as they are, which says little unless there is one. */
export const LEVELS = ['latest', 'mean', 'peak', 'sum'] as const;

export type Level = (typeof LEVELS)[number];

/** `instance` compares one instance with one, `seconds` whole fleets, `total` shares, and `none` the values as they are. */
export const BASES = ['instance', 'seconds', 'total', 'none'] as const;

export type Basis = (typeof BASES)[number];

export interface FleetSize {
  /** The mean over the time that was watched, or the number at an instant. */
  readonly instances: number;
  /** How many of those were profiled, if a sample stands for the rest. */
  readonly sampledInstances?: number;
}

const round = (count: number): number => Number(count.toFixed(count < 10 ? 1 : 0));

/** Like "20 instances, estimated from 5 of them". */
export function describeSize({ instances, sampledInstances }: FleetSize): string {
  const mean = Math.abs(instances - Math.round(instances)) < 0.05 ? '' : ' on average';
  const sample = sampledInstances === undefined ? '' : `, estimated from ${round(sampledInstances)} of them`;
  return `${round(instances)} instance${round(instances) === 1 ? '' : 's'}${mean}${sample}`;
}

/** The line that says what the figures of an answer from history are of. */
export function describeFleet(
  facts: FleetSize & { readonly level?: Level; readonly instant?: number },
): string {
  const at = facts.instant === undefined ? '' : formatTime(facts.instant);
  const when = {
    latest: `; the latest, at ${at}`,
    peak: `; the peak, at ${at}`,
    mean: '; the mean over the range',
    sum: '; every snapshot added up',
  };
  return `Fleet: ${describeSize(facts)}${facts.level ? when[facts.level] : ''}`;
}
