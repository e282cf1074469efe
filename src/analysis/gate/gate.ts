// Whether one set of profiles costs more than another. docs/analysis.md has the method.
import { formatShare } from '../../text/share.js';
import type { Place } from '../stacks.js';
import { chanceOf, type Difference, intervalOf, mean, sum } from '../statistics.js';
import { blameFunctions } from './blame.js';
import { type Basis, bySide, type Observations, type Sides } from './observations.js';
import { type Series, Suspects } from './suspects.js';

/** The chances of a false alarm from the total, and from all the functions together. */
const ALPHA = { total: 0.0025, functions: 0.005 };
const LEAST_PROFILES = 3;
/** With fewer, a pass needs proof that nothing rose by the threshold. */
const LEAST_FOR_PLAIN_PASS = 5;
export const USUAL_PROFILES = 10;
/** The threshold must be worth this many ticks, over all of the base's profiles. */
const LEAST_TICKS = 10;
/** An increase this large is too much to pass, even if it may be noise. */
const ALARMING = 0.25;
/** Standard errors between no change and one that is caught nine times in ten. */
const TO_DETECT = 4.5;

export interface GateOptions {
  /** A share of the base's total. */
  readonly threshold: number;
  readonly by: Basis;
  readonly requests?: Partial<Sides<readonly number[]>>;
  readonly builds?: Partial<Sides<Build>>;
}

export interface Build {
  readonly version?: string;
  readonly commit?: string;
}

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

export interface GateResult extends Sides<Build & { readonly profiles: number }> {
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
  /** How many profiles each side needs, if it is inconclusive. */
  readonly needed?: number;
}

export function runGate(
  observed: Observations,
  { threshold, by: asked, requests, builds }: GateOptions,
): GateResult {
  const { sides, sampleType, isSnapshot } = observed;
  const by = asked === 'seconds' && !isSnapshot && !observed.hasDurations ? 'share' : asked;
  const notes = by === asked ? [] : ['Some profiles do not say how long they ran, so shares were compared.'];
  const facts = {
    notes,
    sampleType: sampleType?.type ?? '',
    unit: sampleType?.unit ?? '',
    by: by === 'seconds' && isSnapshot ? ('snapshot' as const) : by,
    threshold,
    functionsTested: 0,
    ...bySide((side) => ({ ...builds?.[side], profiles: sides[side].length })),
  };
  const fewest = Math.min(sides.base.length, sides.head.length);
  const tooLittle = (cause: string, needed: number): GateResult => ({
    verdict: 'inconclusive',
    regressions: [],
    summary: `Too little data: ${cause}. About ${needed} profiles on each side are needed.`,
    ...facts,
    needed,
  });
  if (fewest < LEAST_PROFILES)
    return tooLittle(
      `the base has ${sides.base.length} and the head ${sides.head.length}, and the test takes at least ${LEAST_PROFILES} each`,
      USUAL_PROFILES,
    );

  const suspects = new Suspects(
    observed,
    bySide((side) => observed.divisors(side, by, requests?.[side])),
  );
  const totals = suspects.total();
  const baseTotal = mean(totals.base);
  const ticks = Math.min(
    ...Object.values(sides).map((all) =>
      sum(all.map(({ total, tick }) => (tick ? total / tick : total && Infinity))),
    ),
  );
  if (ticks === 0)
    return tooLittle(
      'one side has no samples; profile it under load, and check any filters',
      Math.max(fewest, USUAL_PROFILES),
    );

  const changeOf = (series: Series, difference: Difference & { p?: number }): Change => ({
    ...bySide((side) => mean(series[side])),
    increase: difference.change / baseTotal,
    interval: intervalOf(difference).map((end) => end / baseTotal),
    p: difference.p ?? chanceOf(difference),
  });
  const ofTotal = suspects.compare(totals);
  const total = changeOf(totals, ofTotal);
  const { blamed, tested, unproven } = blameFunctions(suspects, threshold * baseTotal, ALPHA.functions);
  const measured = { ...facts, total: by === 'share' ? undefined : total, functionsTested: tested };
  const regressions: Regression[] = blamed
    .map((one) => ({ ...one.place, through: one.through, ...changeOf(one.series, one) }))
    .sort((a, b) => b.increase - a.increase);
  const hasTotalRisen = total.increase > threshold && total.p < ALPHA.total;
  if (hasTotalRisen && regressions.length === 0)
    regressions.push({ name: '(total)', file: '', line: 0, ...total });
  if (regressions.length > 0) {
    const [{ name, increase, base }] = regressions;
    const isEven = hasTotalRisen && increase < 1.25 * total.increase * (base / baseTotal) && by === 'seconds';
    if (isEven)
      notes.push(
        'Costs rose across the program, as they would with more traffic. To rule that out, compare by share or by request.',
      );
    const subject =
      name === '(total)' ? 'No one function is responsible, but the total rose by' : `${name} added`;
    return {
      verdict: 'regression',
      regressions,
      summary: `Regression: ${subject} ${formatShare(increase)} of the base's total.`,
      ...measured,
    };
  }

  if (ticks * (threshold || 1) < LEAST_TICKS)
    return {
      ...tooLittle(
        `one side has only ${Math.round(ticks)} samples`,
        Math.ceil((fewest * LEAST_TICKS) / (ticks * (threshold || 1))),
      ),
      ...measured,
    };
  const doubts = by === 'share' ? unproven : [ofTotal, ...unproven];
  const isDoubtful = (one: Difference): boolean =>
    fewest < LEAST_FOR_PLAIN_PASS
      ? intervalOf(one)[1] > threshold * baseTotal
      : one.change > Math.max(ALARMING, threshold) * baseTotal && intervalOf(one)[0] < 0.5 * one.change;
  const neededFor = ({ standardError, change }: Difference): number =>
    Math.max(
      fewest + 1,
      LEAST_FOR_PLAIN_PASS,
      Math.ceil(
        fewest *
          ((TO_DETECT * standardError) / Math.max(change, threshold * baseTotal, baseTotal / 100)) ** 2,
      ),
    );
  const doubt = doubts.find(isDoubtful);
  if (doubt)
    return {
      ...tooLittle(
        `the profiles vary so much that the increase may be up to ${formatShare(intervalOf(doubt)[1] / baseTotal)}`,
        neededFor(doubt),
      ),
      ...measured,
    };
  if (by !== 'share' && total.interval[1] > 2 * threshold) {
    notes.push(
      `The totals vary enough to hide an increase of ${formatShare(total.interval[1])} that is spread over many functions. About ${neededFor(ofTotal)} profiles on each side would show one.`,
    );
  }
  return {
    verdict: 'pass',
    regressions,
    summary: `Pass: no significant increase is above ${formatShare(threshold)} of the base's total.`,
    ...measured,
  };
}
