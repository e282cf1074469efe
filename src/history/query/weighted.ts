// From the weight of each profile to the fewest rows that give nearly the same sum.
import { median } from '../../analysis/statistics.js';
import { groupBy } from '../../system/group-by.js';
import { DAY } from '../../text/duration.js';
import type { Weights } from '../fleet/weights.js';
import type { Block } from '../format/block-reader.js';
import { isLog } from '../format/object.js';
import { type Piece, pieceOf } from './plan.js';

/**
 * Weights are taken as equal if each, and their mean distance, are within these shares of their mean. Timers are not
 * exact, and Go's duration of a CPU profile includes up to 0.25 seconds of waiting for its writer.
 */
const JITTER = { each: 0.05, mean: 0.02 };
const NOISE = 1e-9;

export interface WeightedPiece extends Piece {
  /** One for all of its profiles, or one for each position of its block. */
  readonly weight: number | Float64Array;
}

/** The one weight that serves for them all, if there is one. A weight of exactly 1 stays so, and keeps sums exact. */
function commonWeight(weights: ArrayLike<number>, counts?: readonly number[]): number | undefined {
  let [sum, count, distance] = [0, 0, 0];
  for (let at = 0; at < weights.length; at++) {
    sum += weights[at] * (counts?.[at] ?? 1);
    count += counts?.[at] ?? 1;
  }
  const mean = sum / count;
  for (let at = 0; at < weights.length; at++) {
    if (Math.abs(weights[at] - mean) > JITTER.each * mean) return undefined;
    distance += Math.abs(weights[at] - mean) * (counts?.[at] ?? 1);
  }
  if (distance > JITTER.mean * sum) return undefined;
  return Math.abs(mean - 1) < NOISE ? 1 : mean;
}

const commonWeightOf = (pieces: readonly WeightedPiece[]): number | undefined =>
  pieces.some(({ weight, positions }) => positions || typeof weight !== 'number')
    ? undefined
    : commonWeight(
        pieces.map(({ weight }) => weight as number),
        pieces.map(({ count }) => count),
      );

/** Gives one weight to those that have about the commonest. The rest keep theirs: they are at an edge, or after a gap. */
function evened(weights: Float64Array): Float64Array {
  const usual = median(Array.from(weights.filter((weight) => weight > 0)));
  const isAlike = (weight: number): boolean => Math.abs(weight - usual) <= JITTER.each * usual;
  const common = commonWeight(weights.filter(isAlike));
  return common ? weights.map((weight) => (isAlike(weight) ? common : weight)) : weights;
}

function pieceWith(block: Block, weights: Float64Array): WeightedPiece[] {
  const whole = commonWeight(weights);
  if (whole === 0) return [];
  const { count, first, last, facts } = block;
  if (whole !== undefined) return [{ count, first, last, facts, block, weight: whole }];
  const positions = [...weights.keys()].filter((at) => weights[at] > 0);
  const isPlain = positions.every((at) => Math.abs(weights[at] - 1) < NOISE);
  return [{ ...pieceOf(block, positions), positions, weight: isPlain ? 1 : evened(weights) }];
}

/** A roll-up stands for an hour's or a day's profiles, where they all count alike. */
export function weightedPieces(weights: Weights, days: readonly Block[]): WeightedPiece[] {
  const pieces = [...weights].flatMap(([block, own]) => pieceWith(block, own));
  const dayOf = ({ object, first }: Block): string => `${object.key} ${Math.floor(first / DAY)}`;
  const rollUps = groupBy(days, ({ series }) => series);
  return [...groupBy(pieces, ({ block }) => block.series)].flatMap(([series, own]) => {
    const byDay = new Map(rollUps.get(series)?.map((block) => [dayOf(block), block]));
    if (byDay.size === 0) return own;
    return [...groupBy(own, ({ block }) => dayOf(block))].flatMap(([day, hours]) => {
      const block = byDay.get(day);
      const isWhole = block?.count === hours.reduce((sum, { count }) => sum + count, 0);
      const weight = isWhole ? commonWeightOf(hours) : undefined;
      return block && weight
        ? [{ count: block.count, first: block.first, last: block.last, facts: block.facts, block, weight }]
        : hours;
    });
  });
}

/**
 * The same sum from fewer rows. Where few of a block's profiles differ from the rest, its stored sum takes the usual
 * weight, and only their rows are read, for the difference. A scan reads one part of a block, so those come apart.
 */
export function withStoredSums(pieces: readonly WeightedPiece[]): [WeightedPiece[], WeightedPiece[]] {
  const differences: WeightedPiece[] = [];
  const rest = pieces.map((piece) => {
    const { block, positions, weight } = piece;
    if (typeof weight === 'number' || !block.parts.sum || positions?.length !== block.count) return piece;
    const usual = median([...weight]);
    const others = positions.filter((at) => weight[at] !== usual);
    if (others.length > block.count / 4) return piece;
    differences.push({ ...piece, positions: others, weight: weight.map((own) => own - usual) });
    return { ...piece, positions: undefined, weight: usual };
  });
  return [rest, differences];
}

/** Gives one weight to the recent uploads that have about the commonest, so that the sums kept of them can serve. */
export function withSummable(pieces: readonly WeightedPiece[]): {
  pieces: readonly WeightedPiece[];
  summable: Block[];
} {
  const recent = pieces.filter(({ block }) => isLog(block.object.key));
  const weights = evened(Float64Array.from(recent, ({ weight }) => weight as number));
  const [usual, evenedOf] = [median([...weights]), new Map(recent.map((piece, at) => [piece, weights[at]]))];
  return {
    pieces: pieces.map((piece) => (evenedOf.get(piece) === usual ? { ...piece, weight: usual } : piece)),
    summable: recent.flatMap((piece) => (evenedOf.get(piece) === usual ? piece.block : [])),
  };
}
