import type { Measure } from '../../src/api/fields.js';
import type { Reply } from '../../src/api/routes.js';
import { findUnit } from '../../src/profile/units.js';
import { quantityWriter } from '../../src/reports/quantity.js';
import { describeSize } from '../../src/reports/text/fleet.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../src/text/duration.js';
import { formatShare } from '../../src/text/share.js';
import { parseTime } from '../../src/text/time.js';

/** An exact integer, as the API writes it. */
export type Amount = number | string;

const precise = (value: number): string =>
  Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** As the command line writes it. */
export const showAmount = (value: Amount, { unit }: Pick<Measure, 'unit'>): string =>
  findUnit(unit)
    ? quantityWriter(unit)(BigInt(typeof value === 'number' ? Math.round(value) : value))
    : BigInt(typeof value === 'number' ? Math.round(value) : value).toLocaleString('en-US');

export const showShare = (value: Amount, total: Amount): string =>
  formatShare(Number(value) / Number(total) || 0);

/** A value for each second, in the rate's own unit, which is left unsaid. */
export function showBareRate(perSecond: number, { rate }: Measure): string {
  const value = perSecond * (rate?.factor ?? 1);
  return rate?.unit === 'bytes/s' ? showAmount(value, { unit: 'bytes' }) : precise(value);
}

export function showRate(perSecond: number, measure: Measure): string {
  const unit =
    measure.rate?.unit === 'bytes/s'
      ? `${measure.meaning.replace('memory ', '')} a second`
      : measure.rate?.unit;
  return `${showBareRate(perSecond, measure)} ${unit}`;
}

/** What a report's figures are. */
export type Scale = Pick<Reply<'GET /api/v1/top'>, 'total' | 'seconds'> & {
  readonly measure: Measure;
  /** In a comparison for one instance, how many the values are the sum of. */
  readonly instances?: number;
};

/** It stays exact where there is nothing to divide by. */
export const divided = (value: Amount, by: number): Amount => (by === 1 ? value : Number(value) / by);

/** With what it is, as in "1.2s CPU time, 0.04 cores". */
export function describeAmount(whole: Amount, { measure, seconds, instances = 1 }: Scale): string {
  const value = divided(whole, instances);
  const amount = `${showAmount(value, measure)} ${findUnit(measure.unit)?.dimension === 'memory' ? measure.meaning.replace('memory ', '') : measure.meaning}`;
  return measure.rate && seconds > 0 ? `${amount}, ${showRate(Number(value) / seconds, measure)}` : amount;
}

/** What an answer from history is of, as in "in 4 instances, at 14:03:20". */
export function describeFleet(
  facts: Pick<Reply<'GET /api/v1/top'>, 'instances' | 'sampledInstances' | 'level' | 'instant'>,
): string {
  const { level, instant, instances } = facts;
  const at = instant === undefined ? '' : showDate(instant, true);
  const when =
    level &&
    { latest: `, at ${at}`, peak: `, at its peak on ${at}`, mean: ', as a mean of the range', sum: '' }[
      level
    ];
  return instances > 0 ? ` in ${describeSize(facts)}${when ?? ''}` : '';
}

export function showAge(time: number): string {
  const age = Math.max(0, Date.now() - time);
  const [size, unit] = (
    [
      [DAY, 'd'],
      [HOUR, 'h'],
      [MINUTE, ' min'],
    ] as const
  ).find(([size]) => age >= (size === MINUTE ? 1 : 2) * size) ?? [SECOND, 's'];
  return `${Math.floor(age / size)}${unit} ago`;
}

export const showDate = (time: number, withSeconds = false): string =>
  new Date(time).toLocaleString(undefined, {
    month: 'short',
    day: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    second: withSeconds ? '2-digit' : undefined,
    hourCycle: 'h23',
  });

/** A time of the address as milliseconds. The server is the one to explain one that is wrong. */
export function timeOf(text: string): number {
  try {
    return parseTime(text || 'now');
  } catch {
    return Date.now();
  }
}
