// Whether one set of profiles costs more than another. docs/reference/gate.md has the method.

import type { Build } from '../../profile/build.js';
import { plural } from '../../text/plural.js';
import { formatShare } from '../../text/share.js';
import { chanceOf, type Difference, intervalOf, largest, mean, sum } from '../statistics.js';
import { blameFunctions } from './blame.js';
import { type Candidate, isDoubtful, isSuspected, runsToSettle, upperBound } from './doubts.js';
import { withoutTypeArguments } from './identity.js';
import { Noise, type Series } from './noise.js';
import { type Basis, bySide, type Observations, type Sides } from './observations.js';
import { type Change, type GateResult, type Regression, WHOLE_PROGRAM } from './result.js';
import { findRuns, type Runs } from './runs.js';
import { Suspects } from './suspects.js';

export type { Change, GateResult, Regression };

/** The chances of a false alarm from the total, and from all the functions together. */
const ALPHA = { total: 0.0025, functions: 0.005 };
/** For profiles that say nothing of where they are from. */
const LEAST_PROFILES = 3;
export const USUAL_PROFILES = 10;
const USUAL_RUNS = 10;
/** The threshold must be worth this many ticks, over all of a side's profiles. */
const LEAST_TICKS = 10;

export interface GateOptions {
  /** A share of the base's total. */
  readonly threshold: number;
  readonly by: Basis;
  readonly requests?: Partial<Sides<readonly number[]>>;
  readonly builds?: Partial<Sides<Build>>;
  /** How many times a growing set of profiles is judged. They share the chance of a false alarm. */
  readonly looks?: number;
}

type Verdict = Pick<GateResult, 'verdict' | 'summary' | 'needed' | 'neededRuns'>;

/** Asks for `count` runs like those at hand, and always for more than there are. */
function askFor(cause: string, runs: Runs, count: number): Verdict {
  const neededRuns = Math.max(Math.ceil(count), Math.min(runs.base.length, runs.head.length) + 1);
  const each = Math.round(mean([...runs.base, ...runs.head].map((run) => run.length))) || 1;
  const needed = neededRuns * each;
  const from = each > 1 ? `from ${neededRuns} runs like these` : 'each from a run of its own';
  return {
    verdict: 'inconclusive',
    summary: `Inconclusive: ${cause}. About ${plural(needed, 'profile')} on each side are needed, ${from}, with the two sides run in turns or side by side.`,
    needed,
    neededRuns,
  };
}

function notesOn({ runs, source, isConfounded }: Noise, periods: number): string[] {
  return [
    runs.isGuessed &&
      'Profiles with no time and no instance label were counted as separate runs. If they are of one process, the noise is larger than it seems.',
    source === 'past' && `The noise between runs was estimated from ${periods} earlier periods of this app.`,
    source === 'overlap' &&
      'The sides ran at the same time, so their profiles were compared, allowing 5% for the luck of each process.',
    source === 'none' &&
      'With so few runs, only a function or call that is new, or has tripled, can be a regression. The intervals assume that runs vary by 25%.',
    isConfounded &&
      source !== 'none' &&
      'One side ran after the other, so a rise across the whole program cannot be told from a change in traffic or in the machines.',
  ].filter((note) => note !== false);
}

function regressionSummary({ name, increase }: Regression): string {
  const subject =
    name === WHOLE_PROGRAM
      ? 'no one function stands out, but the total rose by'
      : `${withoutTypeArguments(name)} added`;
  return `Regression: ${subject} ${formatShare(increase)} of the base's total.`;
}

/** The verdict when no regression is proven. `ticks` is of the side with fewer. */
function weighDoubts(
  candidates: readonly Candidate[],
  unseen: NonNullable<GateResult['unseen']>,
  { runs, source, isConfounded }: Noise,
  threshold: number,
  ticks: number,
): Verdict {
  const extent = `${formatShare(unseen.function)} in one function${unseen.total === undefined ? '' : `, or ${formatShare(unseen.total)} over the whole program,`}`;
  const hidden = `an increase of up to ${extent} could have gone unseen`;
  const fewest = Math.min(runs.base.length, runs.head.length);
  const forTicks = (fewest * LEAST_TICKS) / (ticks * (threshold || 1));
  if (source === 'none') {
    const cause = `the base is ${plural(runs.base.length, 'run')} and the head ${runs.head.length}, too few to show how much runs vary, so ${hidden}`;
    return askFor(cause, runs, Math.max(USUAL_RUNS, forTicks));
  }
  const doubts = candidates.filter((one) => isDoubtful(one, threshold));
  if (doubts.length === 0 && forTicks <= fewest)
    return {
      verdict: 'pass',
      summary: `Pass: no significant increase is above ${formatShare(threshold)} of the base's total. An increase of up to ${extent} could have gone unseen.`,
    };
  const [suspect] = doubts.filter((one) => isSuspected(one, threshold)).sort((a, b) => a.share - b.share);
  if (suspect && !suspect.name && isConfounded)
    return {
      verdict: 'inconclusive',
      summary: `Inconclusive: the total rose by ${formatShare(suspect.change)}, which may be the build or the traffic. Compare by share, or run the sides at the same time or in turns.`,
    };
  const cause = suspect
    ? `${suspect.name ?? 'the total'} seems to have added ${formatShare(suspect.change)}, which noise could explain, and ${hidden}`
    : `${doubts.length === 0 ? `one side has only ${plural(Math.round(ticks), 'sample')}` : 'the runs vary too much'}, so ${hidden}`;
  const behind = 2 / (1 / runs.base.length + 1 / runs.head.length);
  // Not only for today's doubts, since any of the others could be tomorrow's.
  return askFor(
    cause,
    runs,
    largest([forTicks, ...candidates.map((one) => runsToSettle(one, threshold, behind))]),
  );
}

export function runGate(
  observed: Observations,
  { threshold, by: asked, requests, builds, looks = 1 }: GateOptions,
): GateResult {
  const { sides, sampleType, isSnapshot } = observed;
  const by = asked === 'seconds' && !isSnapshot && !observed.hasDurations ? 'share' : asked;
  const notes = by === asked ? [] : ['Some profiles do not say how long they ran, so shares were compared.'];
  const runs = findRuns(sides);
  const facts = {
    regressions: [],
    notes,
    sampleType: sampleType?.type ?? '',
    unit: sampleType?.unit ?? '',
    by: by === 'seconds' && isSnapshot ? ('snapshot' as const) : by,
    threshold,
    functionsTested: 0,
    ...bySide((side) => ({ ...builds?.[side], profiles: sides[side].length, runs: runs[side].length })),
  };
  if (Math.min(sides.base.length, sides.head.length) < (runs.isGuessed ? LEAST_PROFILES : 1)) {
    const cause = `the base has ${plural(sides.base.length, 'profile')} and the head ${sides.head.length}, which is too little data`;
    return { ...askFor(cause, runs, USUAL_RUNS), ...facts };
  }
  const ticks = Math.min(
    ...Object.values(sides).map((all) =>
      sum(all.map(({ total, tick }) => (tick ? total / tick : total && Infinity))),
    ),
  );
  if (ticks === 0)
    return {
      verdict: 'inconclusive',
      summary: 'Inconclusive: one side has no samples. Profile it under load, and check any filters.',
      ...facts,
      needed: Math.max(Math.min(sides.base.length, sides.head.length), USUAL_PROFILES),
    };

  const divisors = {
    ...bySide((side) => observed.divisors(side, by, requests?.[side])),
    // Nobody counted the past's requests.
    past:
      by === 'requests' ? [] : observed.past.map(({ total, seconds }) => (by === 'share' ? total : seconds)),
  };
  const noise = new Noise(runs, divisors);
  notes.push(...notesOn(noise, divisors.past.length));
  const suspects = new Suspects(observed, divisors, noise, by);
  const totals = suspects.total();
  const levelOf = (series: Series): Sides<number> => bySide((side) => mean(noise.byRun(series)[side]));
  const baseTotal = levelOf(totals).base;
  const inShares = ({ change, standardError, degrees }: Difference): Difference => ({
    change: change / baseTotal,
    standardError: standardError / baseTotal,
    degrees,
  });
  const changeOf = (series: Series, difference: Difference & { p?: number }): Change => ({
    ...levelOf(series),
    increase: difference.change / baseTotal,
    interval: intervalOf(inShares(difference)),
    p: difference.p ?? chanceOf(difference),
  });
  const ofTotal = suspects.compare(totals);
  const total = changeOf(totals, ofTotal);
  const alpha = { total: ALPHA.total / looks, functions: ALPHA.functions / looks };
  const { blamed, tested, unproven } = blameFunctions(suspects, threshold * baseTotal, alpha.functions);
  const measured = {
    ...facts,
    total: by === 'share' ? undefined : total,
    functionsTested: tested,
    noise: noise.source,
  };
  const regressions: Regression[] = blamed
    .map((one) => ({ ...one.place, through: one.through, ...changeOf(one.series, one) }))
    .sort((a, b) => b.increase - a.increase);
  const hasTotalRisen =
    noise.source !== 'none' && !noise.isConfounded && total.increase > threshold && total.p < alpha.total;
  if (hasTotalRisen && regressions.length === 0)
    regressions.push({ name: WHOLE_PROGRAM, file: '', line: 0, ...total });
  if (regressions.length > 0) {
    const [{ increase, base }] = regressions;
    if (hasTotalRisen && increase < 1.25 * total.increase * (base / baseTotal) && by === 'seconds')
      notes.push(
        'Costs rose across the program, as they would with more traffic. To rule that out, compare by share or by request.',
      );
    return { verdict: 'regression', summary: regressionSummary(regressions[0]), ...measured, regressions };
  }

  const functions = unproven.map(
    (one): Candidate => ({
      ...inShares(one),
      name: suspects.placeOf(one.id).name,
      share: levelOf(one.series).base / baseTotal,
      alpha: alpha.functions / tested,
    }),
  );
  const whole = by === 'share' ? [] : [{ ...inShares(ofTotal), share: 1, alpha: alpha.total }];
  // A function that holds most of the program says no more than the total does.
  const parts = functions.filter(({ share }) => share < 2 / 3 || by === 'share');
  const unseen = {
    total: whole.map(upperBound)[0],
    function: largest([threshold, ...(parts.length > 0 ? parts : functions).map(upperBound)]),
  };
  return { ...weighDoubts([...whole, ...functions], unseen, noise, threshold, ticks), ...measured, unseen };
}
