// Numbers as pprof prints them.
import { findUnit, UNITS, type Unit } from '../profile/units.js';
import { magnitude } from '../text/order.js';
import type { Cost } from './costs.js';
import type { View } from './view.js';

export type ShowValue = (value: bigint) => string;

/** As `toFixed`, but an exact half goes to the even digit, as in Go. */
function fixed(value: number, decimals: number): string {
  const isHalf = Math.abs(value * 2 ** (decimals + 1)) % 2 === 1;
  const truncated = isHalf ? value.toFixed(decimals + 1).slice(0, -1) : '';
  return isHalf && Number(truncated.at(-1)) % 2 === 0 ? truncated : value.toFixed(decimals);
}

/** The largest unit in which an amount of `from` is at least 1. */
function fittingUnit(amount: number, from: Unit): Unit {
  const units = UNITS.filter(({ dimension }) => dimension === from.dimension);
  return units.findLast(({ size }) => Math.abs(amount) * from.size >= size) ?? units[0];
}

/** Writes values of the unit `from` in the unit `to`, or with `auto` each in the one that suits it. */
export function quantityWriter(from: string, to = 'auto'): ShowValue {
  const [source, target] = [findUnit(from), findUnit(to)];
  return (value) => {
    if (!source) return String(value);
    const unit = target?.dimension === source.dimension ? target : fittingUnit(Number(value), source);
    const digits = fixed((Number(value) * source.size) / unit.size, 2).replace(/\.00$/, '');
    return Number(digits) === 0 ? '0' : digits + unit.symbol;
  };
}

/** One unit for a whole table: the one that suits its smallest figure, unless that would make the total unwieldy. */
export function tableWriter(
  { sampleType, total }: View,
  costs: readonly Cost[],
  unit = 'minimum',
): ShowValue {
  const source = findUnit(sampleType.unit);
  if (unit !== 'minimum' || !source || costs.length === 0) return quantityWriter(sampleType.unit, unit);
  const figures = costs.map(({ flat, cum }) => Number(magnitude(flat || cum))).filter((figure) => figure > 0);
  const smallest = figures.reduce((least, figure) => Math.min(least, figure), figures[0] ?? Number(total));
  const isWide =
    fittingUnit(smallest, source) !== fittingUnit(Number(total), source) && 100 * smallest < Number(total);
  return quantityWriter(sampleType.unit, fittingUnit(isWide ? 100 * smallest : smallest, source).symbol);
}

/** A share without its sign, in six characters. */
export function percentage(value: bigint, total: bigint): string {
  const percent = total === 0n ? 0 : Math.abs(Number(value) / Number(total)) * 100;
  if (percent >= 99.95 && percent <= 100.05) return '  100%';
  if (percent >= 1) return `${fixed(percent, 2)}%`.padStart(6);
  if (percent === 0) return '    0%';
  const [digits, exponent] = percent.toExponential(1).split('e').map(Number);
  const text =
    exponent < -4 ? `${digits}e-${String(-exponent).padStart(2, '0')}` : Number(fixed(percent, 1 - exponent));
  return `${text}%`.padStart(6);
}
