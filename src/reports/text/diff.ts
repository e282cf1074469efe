import { printable } from '../../text/printable.js';
import type { Diff } from '../diff.js';
import { percentage, quantityWriter } from '../quantity.js';
import { paint, type TextStyle } from './style.js';

/** The first `count` rows, or all of them for 0. */
export function* diffLines(diff: Diff, count: number, style: TextStyle = {}): Generator<string> {
  const { total, headTotal } = diff;
  const show = quantityWriter(diff.unit, style.unit);
  const sign = (value: bigint): string => (value > 0n ? '+' : value < 0n ? '-' : '');
  const amount = (value: bigint): string => (value > 0n ? `+${show(value)}` : show(value));
  const share = (value: bigint): string =>
    total === 0n ? '' : sign(value) + percentage(value, total).trim();
  const change = (value: bigint): string => {
    const cells = `${amount(value).padStart(11)} ${share(value).padStart(8)}`;
    return value === 0n ? cells : paint(style, value > 0n ? 'worse' : 'better', cells);
  };
  const rows = diff.rows.slice(0, count || undefined);
  yield printable(`Type: ${diff.sampleType}`);
  yield `Total: ${show(total)} in the base, ${show(headTotal)} in the head: ${change(headTotal - total)
    .replace(/ +/g, ' ')
    .trim()}`;
  if (rows.length === 0) return yield 'No function changed.';
  if (rows.length < diff.rows.length) yield `Showing top ${rows.length} changes out of ${diff.rows.length}`;
  yield paint(style, 'heading', '       flat    flat%         cum     cum%  base flat  head flat');
  for (const { name, flat, cum, base, head } of rows) {
    yield `${change(flat)} ${change(cum)} ${show(base.flat).padStart(10)} ${show(head.flat).padStart(10)}  ${printable(name)}`;
  }
}
