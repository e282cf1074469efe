// Runs the two sides in turns, until the verdict is sure or the time is spent.
import { type GateOptions, type GateResult, runGate } from '../../analysis/gate/gate.js';
import { bySide, Observations, type Sides } from '../../analysis/gate/observations.js';
import { WHOLE_PROGRAM } from '../../analysis/gate/result.js';
import { intervalOf, mean, variance } from '../../analysis/statistics.js';
import type { Measured, Workload } from './workload.js';

/** The rounds after which it is judged. Each look is a chance of a false alarm, so they are few and share that chance. */
const LOOKS = [4, 6, 9, 13, 19, 28, 42, 63, 95, 140, 210, 320];
/** A trial of a profile is for the size of the gain, and goes on until its interval is this narrow. */
const NARROW = 0.02;

/** A rise of the total is often proven first. It goes on for this long to find the function as well. */
const ROUNDS_TO_NAME = 19;

export interface RoundsPlan extends Pick<GateOptions, 'threshold' | 'builds'> {
  readonly programs: Sides<string>;
  readonly maxMillis: number;
  readonly wantsGain: boolean;
  onRound(rounds: number, elapsed: number, latest: GateResult | undefined): void;
}

export interface Gain {
  /** Of the head's CPU for the same work, as a share of the base's. */
  readonly change: number;
  readonly interval?: readonly number[];
}

export interface Outcome {
  readonly result: GateResult;
  readonly cpu: Gain;
  readonly stackBytes: Sides<number[]>;
  readonly rounds: number;
  readonly millis: number;
  readonly isSure: boolean;
}

/** Each round's two runs are neighbours in time, so their ratio is free of most drift. */
function gainOf(observed: Observations, works: Sides<number[]>): Gain {
  const costs = bySide((side) =>
    observed.sides[side].map(({ total, seconds }, at) => total / (works[side][at] ?? seconds)),
  );
  const logs = costs.head.map((cost, at) => Math.log(cost / costs.base[at])).filter(Number.isFinite);
  const ofLogs = {
    change: mean(logs),
    standardError: Math.sqrt(variance(logs) / logs.length),
    degrees: logs.length - 1,
  };
  return {
    change: Math.expm1(ofLogs.change),
    interval: logs.length > 1 ? intervalOf(ofLogs).map(Math.expm1) : undefined,
  };
}

function isSettled(
  { verdict, unseen, threshold, regressions, base }: GateResult,
  { interval }: Gain,
  wantsGain: boolean,
): boolean {
  if (verdict === 'inconclusive') return false;
  if (verdict === 'regression')
    return regressions[0].name !== WHOLE_PROGRAM || (base.runs ?? 0) >= ROUNDS_TO_NAME;
  if (wantsGain) return interval !== undefined && interval[1] - interval[0] <= NARROW;
  // Stopping early takes more than a pass at the end does.
  return unseen !== undefined && Math.max(unseen.function, unseen.total ?? 0) <= 2 * threshold;
}

export async function runRounds(
  workload: Workload,
  { programs, threshold, builds, maxMillis, wantsGain, onRound }: RoundsPlan,
): Promise<Outcome> {
  const observed = new Observations();
  const [works, stackBytes] = [0, 1].map(() => bySide((): number[] => []));
  const started = performance.now();
  let result: GateResult | undefined;
  for (let rounds = 1; ; rounds++) {
    // Going first may itself help or hurt.
    for (const side of rounds % 2 ? (['base', 'head'] as const) : (['head', 'base'] as const)) {
      const measured: Measured = await workload.measure(programs[side]);
      observed.add(side, measured.profile, { labels: { run: `${side} ${rounds}` } });
      if (measured.work) works[side].push(measured.work);
      if (measured.stackBytes) stackBytes[side].push(measured.stackBytes);
    }
    const millis = performance.now() - started;
    const isLast = millis + millis / rounds > maxMillis || rounds === LOOKS.at(-1);
    if (isLast || LOOKS.includes(rounds)) {
      const by = works.base.length > 0 ? 'requests' : 'seconds';
      result = runGate(observed, { threshold, builds, by, requests: works, looks: LOOKS.length });
      const cpu = gainOf(observed, works);
      const isSure = isSettled(result, cpu, wantsGain);
      if (isSure || isLast) return { result, cpu, stackBytes, rounds, millis, isSure };
    }
    onRound(rounds, millis, result);
  }
}
