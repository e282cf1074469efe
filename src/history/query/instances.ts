// How much each instance counts for. docs/reference/history.md explains the arithmetic.
import { groupBy } from '../../system/group-by.js';
import { MINUTE } from '../../text/duration.js';
import type { SeriesRecord } from '../format/records.js';
import type { Piece } from './plan.js';

const GRACE = 5 * MINUTE;

export interface Instance {
  readonly pieces: readonly Piece[];
  /** The part of the data's span in which it was alive, from 0 to 1. */
  readonly presence: number;
  /** Its share of a snapshot is the sum of its profiles' values, times this, over the common divisor. */
  readonly multiplier: bigint;
  /** The time that its profiles cover. */
  readonly seconds: number;
}

export interface Weights {
  readonly instances: readonly Instance[];
  readonly divisor: bigint;
}

const names = new WeakMap<SeriesRecord, string>();

/** An instance that is upgraded in place, or profiled out of turn, is still the same one. */
function instanceName(series: SeriesRecord): string {
  const { labels, process } = series;
  const name =
    names.get(series) ??
    JSON.stringify([
      process,
      labels.instance ? { ...labels, version: undefined, commit: undefined, trigger: undefined } : labels,
    ]);
  names.set(series, name);
  return name;
}

const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? a : gcd(b, a % b));

export function weighInstances(pieces: readonly Piece[]): Weights {
  const lives = [...groupBy(pieces, ({ block }) => instanceName(block.series))]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, own]) => {
      let [count, first, last, nanos] = [0, own[0].first, own[0].last, 0n];
      for (const piece of own) {
        count += piece.count;
        first = Math.min(first, piece.first);
        last = Math.max(last, piece.last);
        nanos += BigInt(piece.facts.durationNanos);
      }
      // Each profile stands for the time until the next.
      const gap = last > first ? Math.ceil((last - first) / (count - 1)) : GRACE;
      return { pieces: own, count, first, last, gap, seconds: Number(nanos) / 1e9 };
    });
  const start = lives.reduce((earliest, { first }) => Math.min(earliest, first), Number.POSITIVE_INFINITY);
  const end = lives.reduce((latest, { last, gap }) => Math.max(latest, last + Math.min(gap, GRACE)), start);
  const counts = lives.reduce((all, { count }) => (all / gcd(all, BigInt(count))) * BigInt(count), 1n);
  const instances = lives.map(({ pieces, count, first, last, gap, seconds }) => {
    const born = first - start <= Math.max(GRACE, gap) ? start : first;
    const died = end - (last + gap) <= GRACE ? end : last + gap;
    const multiplier = BigInt(died - born) * (counts / BigInt(count));
    return { pieces, seconds, presence: (died - born) / (end - start), multiplier };
  });
  return { instances, divisor: BigInt(end - start) * counts };
}

/** To the nearest whole number, with halves away from zero. */
export function divideRounding(value: bigint, divisor: bigint): bigint {
  return (2n * value + (value < 0n ? -divisor : divisor)) / (2n * divisor);
}

export function totalOf(pieces: readonly Piece[], amountOf: (piece: Piece) => bigint): bigint {
  return pieces.reduce((sum, piece) => sum + amountOf(piece), 0n);
}

/** An interval column's value for each second profiled, summed over instances. Nothing, if no profile has a duration. */
export function rateOf({ instances }: Weights, amountOf: (piece: Piece) => bigint): number | undefined {
  const timed = instances.filter(({ seconds }) => seconds > 0);
  if (timed.length === 0) return undefined;
  return timed.reduce(
    (sum, { pieces, presence, seconds }) => sum + (presence * Number(totalOf(pieces, amountOf))) / seconds,
    0,
  );
}
