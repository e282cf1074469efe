import { alignValues, sameTypes } from '../../profile/merge/align.js';
import type { RowValues } from '../../profile/merge/row-sum.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import type { Profile, ValueType } from '../../profile/model.js';
import { int64Column, TWO_32, wordsOf } from '../../profile/tables/int64.js';
import { type CoarseGranularity, withoutBuild } from '../../profile/transform/aggregate.js';
import type { Block, HeldRows } from '../format/block-reader.js';
import type { Row } from '../format/rows.js';
import { SampleNumbering } from '../format/sample-table.js';
import { labelRemover, MAX_LABEL_SETS, TooManyValues } from './many-values.js';
import type { Piece, Plan, Reading } from './plan.js';
import { needsLabels, scanRows } from './scan.js';
import { type WeightedPiece, withStoredSums } from './weighted.js';

/** Roll-ups of profiles on one schedule have weights that differ by less than this share. */
const SAME_WEIGHT = 0.001;

interface AdderOptions {
  readonly keepLabels: boolean;
  /** The keys of labels to leave out all the same. */
  readonly withoutKeys: readonly string[];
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
  private readonly removeLabels: (row: Row) => Row;

  constructor(
    private readonly reading: Reading,
    private readonly sampleTypes: readonly ValueType[],
    private readonly options: AdderOptions,
  ) {
    this.numbering = new SampleNumbering(options.keepLabels);
    this.removeLabels = labelRemover(options.withoutKeys);
    this.sum = new RowSum(2 * sampleTypes.length);
    this.run = new RowSum(2 * sampleTypes.length);
  }

  /** Exact. */
  async add(plan: Plan): Promise<RowValues> {
    const { numbering, sum } = this;
    await this.scanRuns(
      plan,
      () => 1,
      (row) => sum.add(this.renumber(row), numbering.count),
    );
    return sum.take();
  }

  /** Some columns of each sample of the numbering, with each profile's values times its weight. It may have room for more. */
  async addWeighted(plan: Plan<WeightedPiece>, columns: readonly number[]): Promise<Float64Array> {
    const width = this.sampleTypes.length;
    const { numbering } = this;
    let sums = new Float64Array(0);
    const addRow = (row: Row, factor: number): void => {
      const numbered = this.renumber(row);
      if (numbering.count * width > sums.length) {
        const larger = new Float64Array(Math.max(numbering.count * width, 2 * sums.length));
        larger.set(sums);
        sums = larger;
      }
      for (const column of columns) addColumn(sums, numbered, width, column, factor);
    };
    const weightOf = ({ weight }: WeightedPiece, position: number): number =>
      typeof weight === 'number' ? weight : weight[position];
    for (const pieces of needsLabels(plan, this.options.keepLabels)
      ? [plan.pieces]
      : withStoredSums(plan.pieces))
      await this.scanRuns({ ...plan, pieces }, weightOf, addRow);
    return sums;
  }

  /** Visits the plan's rows, with neighbours that share a table and a weight added up. */
  private async scanRuns<Own extends Piece>(
    plan: Plan<Own>,
    weightOf: (piece: Own, position: number) => number,
    visit: (row: Row, weight: number) => void,
  ): Promise<void> {
    const { options, run } = this;
    let current: { symbols: Profile; weight: number } | undefined;
    const endRun = (): void => current && visit({ ...run.take(), symbols: current.symbols }, current.weight);
    await scanRows(this.reading, plan, options, (row, piece, position) => {
      const [words, weight] = [this.alignedWords(row, piece.block), weightOf(piece, position)];
      if (options.keepLabels) return visit({ ...row, words }, weight);
      if (row.symbols !== current?.symbols || Math.abs(weight / current.weight - 1) > SAME_WEIGHT) {
        endRun();
        current = { symbols: row.symbols, weight };
      }
      run.add({ samples: row.samples, words }, row.symbols.samples.count);
    });
    endRun();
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
    const numbered = numbering.renumber({
      ...this.removeLabels(row),
      symbols: coarse.get(row.symbols) ?? row.symbols,
    });
    if (numbering.labelSetCount > MAX_LABEL_SETS) throw new TooManyValues(numbering.labelSetTable());
    return numbered;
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
    sums[samples[at] * width + column] += factor * (words[word + 1] * TWO_32 + (words[word] >>> 0));
}
