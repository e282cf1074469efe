import type { Build } from '../../profile/build.js';
import type { Place } from '../stacks.js';
import type { NoiseSource } from './noise.js';
import type { Basis, Sides } from './observations.js';

export interface Change {
  /** Mean costs, in the result's unit for each second or request, or as a share. */
  readonly base: number;
  readonly head: number;
  /** As a share of the base's total, as are the ends of its 95% interval. */
  readonly increase: number;
  readonly interval: readonly number[];
  /** Before allowing for the number of tests. */
  readonly p: number;
}

export interface Regression extends Place, Change {
  readonly through?: string;
}

export interface GateResult extends Sides<Build & { readonly profiles: number; readonly runs?: number }> {
  readonly verdict: 'pass' | 'regression' | 'inconclusive';
  /** The worst first. */
  readonly regressions: readonly Regression[];
  readonly summary: string;
  readonly notes: readonly string[];
  readonly sampleType: string;
  readonly unit: string;
  readonly by: Basis | 'snapshot';
  readonly threshold: number;
  readonly total?: Change;
  readonly functionsTested: number;
  readonly noise?: NoiseSource;
  /** The largest increases that the data cannot rule out, as shares of the base's total. */
  readonly unseen?: { readonly total?: number; readonly function: number };
  /** How many profiles each side needs, if it is inconclusive and more would help, and from how many runs. */
  readonly needed?: number;
  readonly neededRuns?: number;
}

/** The name of a regression that is no one function's. */
export const WHOLE_PROGRAM = '(total)';
