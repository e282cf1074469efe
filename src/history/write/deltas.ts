import { isCumulative } from '../../profile/kinds.js';
import type { ValueType } from '../../profile/model.js';
import { int64Column } from '../../profile/tables/int64.js';
import { TupleSet } from '../../profile/tables/tuple-set.js';
import { totalValues } from '../../profile/totals.js';
import type { NumberedRow } from '../format/rows.js';

/** For each sample, the first that has its stack and labels, or -1 if there is none among `current`'s. */
function matchSamples(current: NumberedRow, previous: NumberedRow): [own: Int32Array, old: Int32Array] {
  const pairs = new TupleSet();
  const firsts: number[] = [];
  const [own, old] = [current, previous].map((row) =>
    row.samples.map((stack, at) => {
      const pair = pairs.addPair(stack, row.sets?.[at] ?? 0);
      if (pair === firsts.length) firsts.push(row === current ? at : -1);
      return firsts[pair];
    }),
  );
  return [own, old];
}

/** Takes `previous` from some columns of `values`, and returns false if any counter fell. */
function subtract(
  values: BigInt64Array,
  current: NumberedRow,
  previous: NumberedRow,
  { width, columns }: { width: number; columns: readonly number[] },
): boolean {
  const [own, old] = matchSamples(current, previous);
  const before = int64Column(previous.words, previous.samples.length * width);
  for (const column of columns) {
    for (let at = 0; at < own.length; at++) {
      if (own[at] === at) continue;
      values[own[at] * width + column] += values[at * width + column];
      values[at * width + column] = 0n;
    }
    for (let at = 0; at < old.length; at++) {
      const value = before[at * width + column];
      if (value === 0n) continue;
      if (value < 0n || old[at] < 0 || values[old[at] * width + column] < value) return false;
      values[old[at] * width + column] -= value;
    }
    for (let at = column; at < values.length; at += width) if (values[at] < 0n) return false;
  }
  return true;
}

/** The total of a row's last cumulative column. */
export function counterTotal({ samples, words }: NumberedRow, sampleTypes: readonly ValueType[]): number {
  const values = int64Column(words, samples.length * sampleTypes.length);
  const totals = totalValues({ header: { sampleTypes }, samples: { count: samples.length, values } });
  return Number(totals[sampleTypes.findLastIndex(isCumulative)]);
}

/**
 * Values for `current`'s samples whose cumulative columns count only what happened since `previous`; the other
 * columns stay. With no previous row, or if a counter fell because the process restarted, they count nothing.
 */
export function takeDelta(
  current: NumberedRow,
  previous: NumberedRow | undefined,
  sampleTypes: readonly ValueType[],
): { words: Int32Array; totals: string[]; isFirst: boolean } {
  const width = sampleTypes.length;
  const columns = sampleTypes.flatMap((type, column) => (isCumulative(type) ? [column] : []));
  const words = current.words.slice(0, 2 * width * current.samples.length);
  const values = int64Column(words, words.length / 2);
  const isFirst = !previous || !subtract(values, current, previous, { width, columns });
  for (const column of isFirst ? columns : [])
    for (let at = column; at < values.length; at += width) values[at] = 0n;
  const totals = totalValues({ header: { sampleTypes }, samples: { count: current.samples.length, values } });
  return { words, totals: totals.map(String), isFirst };
}
