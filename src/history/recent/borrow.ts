import type { Profile } from '../../profile/model.js';
import { freeBuffers } from '../../system/garbage.js';
import { groupBy } from '../../system/group-by.js';
import type { Block, HeldRows } from '../format/block-reader.js';
import { blockName, storedBytes } from '../format/block-reader.js';
import { splitFields } from '../format/fields.js';
import { isLog } from '../format/object.js';
import { streamOf } from '../format/records.js';
import { unpackRow, withTables } from '../format/rows.js';
import { decodeSymbols } from '../format/symbols.js';
import type { Wanted } from './recent-rows.js';
import type { Lending, Loan } from './table.js';

/** Asks the thread that has the recent rows. */
export type Lender = (request: { wanted: Wanted; lending: Lending }) => Promise<Loan[]> | Loan[];

const FIELDS_A_ROW = 4;

/** A loan, opened. */
interface Borrowed {
  readonly fields: Uint8Array[];
  readonly labelSets?: Profile;
  symbols: Loan['symbols'];
}

/** The rows of those of `blocks` that are in memory. */
export async function borrowRows(
  lender: Lender | undefined,
  blocks: readonly Block[],
  parts: Omit<Lending, 'summable'>,
  summable: readonly Block[] = [],
): Promise<HeldRows> {
  const lending = {
    ...parts,
    summable: new Set(summable.map(blockName)),
  };
  const inLogs = blocks.filter(({ object, series }) => isLog(object.key) && series.kind !== 'trace');
  const byName = new Map(inLogs.map((block) => [blockName(block), block]));
  const wanted = new Map<string, string[]>();
  for (const [series, named] of groupBy(byName, ([, block]) => block.series)) {
    const names = wanted.get(streamOf(series)) ?? [];
    for (const [name] of named) names.push(name);
    wanted.set(streamOf(series), names);
  }
  const places = new Map<Block, { table: Borrowed; at: number } | undefined>();
  for (const loan of lender && wanted.size > 0 ? await lender({ wanted, lending }) : []) {
    const table = { fields: splitFields(loan.fields), symbols: loan.symbols, labelSets: loan.labelSets };
    loan.names.forEach((names, row) => {
      for (const name of names)
        places.set(
          byName.get(name) as Block,
          name === names[0] ? { table, at: row * FIELDS_A_ROW } : undefined,
        );
    });
  }
  return {
    has: (block) => places.has(block),
    tableOf: (block) => places.get(block)?.table,
    rowOf(block, name) {
      const { table, at } = places.get(block) as { table: Borrowed; at: number };
      freeBuffers();
      if (table.symbols instanceof Uint8Array) table.symbols = decodeSymbols(table.symbols);
      const { fields, symbols, labelSets } = table;
      const first = at + (name === 'sent' ? 2 : 0);
      const rowWords = 2 * block.series.sampleTypes.length;
      const row = unpackRow([fields[first], fields[first + 1]], rowWords, symbols.samples.count);
      return withTables(row, symbols, labelSets);
    },
  };
}

/** How many of `blocks`, from the first on, can be worked on together. Those in memory are within a budget already. */
export function countWithin(blocks: readonly Block[], maxBytes: number, held?: HeldRows): number {
  let count = 0;
  for (let bytes = 0; count < blocks.length && bytes < maxBytes; count++)
    if (!held?.has(blocks[count])) bytes += storedBytes(blocks[count]);
  return count;
}
