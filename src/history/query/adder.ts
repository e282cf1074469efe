import { alignValues, sameTypes } from '../../profile/merge/align.js';
import type { RowValues } from '../../profile/merge/row-sum.js';
import { RowSum } from '../../profile/merge/row-sum.js';
import type { Profile, ValueType } from '../../profile/model.js';
import { int64Column, wordsOf } from '../../profile/tables/int64.js';
import { type CoarseGranularity, withoutBuild } from '../../profile/transform/aggregate.js';
import type { HeldRows } from '../format/block-reader.js';
import type { Row } from '../format/rows.js';
import { SampleNumbering } from '../format/sample-table.js';
import type { Plan, Reading } from './plan.js';
import { scanRows } from './scan.js';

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

  async add(plan: Plan): Promise<RowValues> {
    const { sampleTypes, options } = this;
    let table: Profile | undefined;
    const endRun = (): void => table && this.addRow({ ...this.run.take(), symbols: table });
    await scanRows(this.reading, plan, options, (row, { block }) => {
      const own = block.series.sampleTypes;
      const words = sameTypes(own, sampleTypes)
        ? row.words
        : wordsOf(alignValues(int64Column(row.words, row.samples.length * own.length), own, sampleTypes));
      if (options.keepLabels) return this.addRow({ ...row, words });
      if (row.symbols !== table) endRun();
      table = row.symbols;
      this.run.add({ samples: row.samples, words }, table.samples.count);
    });
    endRun();
    return this.sum.take();
  }

  private addRow(row: Row): void {
    const { numbering, coarse } = this;
    const { granularity } = this.options;
    if (granularity && !coarse.has(row.symbols))
      coarse.set(row.symbols, withoutBuild(row.symbols, granularity));
    const numbered = numbering.renumber({ ...row, symbols: coarse.get(row.symbols) ?? row.symbols });
    this.sum.add(numbered, numbering.count);
  }
}
