import { alignValues, sameTypes } from '../../profile/merge/align.js';
import type { RowValues } from '../../profile/merge/row-sum.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import type { Profile, ValueType } from '../../profile/model.js';
import { int64Column, wordsOf } from '../../profile/tables/int64.js';
import { type CoarseGranularity, withoutBuild } from '../../profile/transform/aggregate.js';
import type { Block, HeldRows } from '../format/block-reader.js';
import type { Row } from '../format/rows.js';
import { SampleNumbering } from '../format/sample-table.js';
import type { Plan, Reading } from './plan.js';
import { scanRows } from './scan.js';
import type { WeightedPiece } from './weighted.js';

interface AdderOptions {
  readonly keepLabels: boolean;
  readonly held: HeldRows;
  readonly granularity?: CoarseGranularity;
}

/** Adds up rows, of any sample types that include the given ones. */
export class Adder {
  readonly numbering: SampleNumbering;
  private readonly sum: RowSum;
  /** Rows over one table are added up in its own numbering, so that each of its stacks is looked up once. */
  private readonly run: RowSum;
  private readonly coarse = new WeakMap<Profile, Profile>();

  constructor(
    private readonly reading: Reading,
    private readonly sampleTypes: readonly ValueType[],
    private readonly options: AdderOptions,
  ) {
    this.numbering = new SampleNumbering(options.keepLabels);
    this.sum = new RowSum(2 * sampleTypes.length);
    this.run = new RowSum(2 * sampleTypes.length);
  }

  /** Exact. */
  async add(plan: Plan): Promise<RowValues> {
    const { options, numbering, sum, run } = this;
    let table: Profile | undefined;
    const addRow = (row: Row): void => sum.add(this.renumber(row), numbering.count);
    const endRun = (): void => table && addRow({ ...run.take(), symbols: table });
    await scanRows(this.reading, plan, options, (row, { block }) => {
      const words = this.alignedWords(row, block);
      if (options.keepLabels) return addRow({ ...row, words });
      if (row.symbols !== table) endRun();
      table = row.symbols;
      run.add({ samples: row.samples, words }, table.samples.count);
    });
    endRun();
    return sum.take();
  }

  /** Some columns of each sample of the numbering, with each profile's values times its weight. It may have room for more. */
  async addWeighted(plan: Plan<WeightedPiece>, columns: readonly number[]): Promise<Float64Array> {
    const width = this.sampleTypes.length;
    let sums = new Float64Array(0);
    await scanRows(this.reading, plan, this.options, (row, { block, weight }, position) => {
      const { samples } = this.renumber(row);
      const needed = this.numbering.count * width;
      if (needed > sums.length) {
        const larger = new Float64Array(Math.max(needed, 2 * sums.length));
        larger.set(sums);
        sums = larger;
      }
      const factor = typeof weight === 'number' ? weight : weight[position];
      const words = this.alignedWords(row, block);
      for (const column of columns) addColumn(sums, { samples, words }, width, column, factor);
    });
    return sums;
  }

  private alignedWords({ samples, words }: Row, { series: { sampleTypes: own } }: Block): Int32Array {
    return sameTypes(own, this.sampleTypes)
      ? words
      : wordsOf(alignValues(int64Column(words, samples.length * own.length), own, this.sampleTypes));
  }

  private renumber(row: Row): RowValues {
    const { numbering, coarse } = this;
    const { granularity } = this.options;
    if (granularity && !coarse.has(row.symbols))
      coarse.set(row.symbols, withoutBuild(row.symbols, granularity));
    return numbering.renumber({ ...row, symbols: coarse.get(row.symbols) ?? row.symbols });
  }
}

function addColumn(
  sums: Float64Array,
  { samples, words }: RowValues,
  width: number,
  column: number,
  factor: number,
): void {
  for (let at = 0, word = 2 * column; at < samples.length; at++, word += 2 * width)
    sums[samples[at] * width + column] += factor * (words[word + 1] * 2 ** 32 + (words[word] >>> 0));
}
