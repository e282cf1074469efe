import type { Profile } from '../../profile/model.js';
import { stringReader } from '../../profile/tables/strings.js';
import { groupBy } from '../../system/group-by.js';
import type { Block, HeldRows } from '../format/block-reader.js';
import { BlockReader } from '../format/block-reader.js';
import type { PartName } from '../format/object.js';
import type { SeriesRecord } from '../format/records.js';
import type { Row } from '../format/rows.js';
import { borrowRows } from '../recent/borrow.js';
import type { LabelTest, Piece, Plan, Reading } from './plan.js';
import { turnTaker } from './turns.js';

/** Whether each label set of a table passes. Of a key's several values one must match, and none may be excluded. */
function passingSets({ samples, labels, strings }: Profile, tests: readonly LabelTest[]): boolean[] {
  const text = stringReader(strings);
  return Array.from({ length: samples.count }, (_, set) =>
    tests.every(({ name, isNegative, test }) => {
      const values: string[] = [];
      for (let at = samples.labelStart[set]; at < samples.labelStart[set + 1]; at++) {
        if (text(labels.key[at]) === name)
          values.push(labels.text[at] ? text(labels.text[at]) : String(labels.num[at]));
      }
      if (values.length === 0) return test('');
      return isNegative ? values.every(test) : values.some(test);
    }),
  );
}

function labelFilter(tests: readonly LabelTest[], rowWords: number): (row: Row) => Row {
  if (tests.length === 0) return (row) => row;
  let known: { table: Profile; passes: boolean[] } | undefined;
  const unlabelledPass = tests.every(({ test }) => test(''));
  return (row) => {
    const { labels } = row;
    if (!labels)
      return unlabelledPass ? row : { ...row, samples: new Int32Array(0), words: new Int32Array(0) };
    if (known?.table !== labels.table)
      known = { table: labels.table, passes: passingSets(labels.table, tests) };
    const [samples, sets] = [new Int32Array(row.samples.length), new Int32Array(row.samples.length)];
    const words = new Int32Array(row.words.length);
    let count = 0;
    for (let at = 0; at < samples.length; at++) {
      if (!known.passes[labels.sets[at]]) continue;
      for (let word = 0; word < rowWords; word++)
        words[count * rowWords + word] = row.words[at * rowWords + word];
      samples[count] = row.samples[at];
      sets[count++] = labels.sets[at];
    }
    return {
      ...row,
      samples: samples.subarray(0, count),
      words,
      labels: { ...labels, sets: sets.subarray(0, count) },
    };
  };
}

export const needsLabels = ({ sampleTests }: Plan, keepLabels: boolean): boolean =>
  keepLabels || [...sampleTests.values()].some((tests) => tests.length > 0);

/** The rows of a plan that are in memory. The `summable` blocks count alike, so a sum may stand for several of them. */
export function borrowForScan(
  { lender }: Reading,
  plan: Plan,
  { keepLabels, summable }: { keepLabels: boolean; summable?: readonly Block[] },
): Promise<HeldRows> {
  const withLabels = needsLabels(plan, keepLabels);
  const blocks = plan.pieces.map(({ block }) => block);
  return borrowRows(lender, blocks, { withLabels, withSent: false }, withLabels ? [] : summable);
}

/**
 * Calls `visit` with rows that add up to each piece, less the samples that the selector leaves out. It
 * takes one table at a time: those in memory, and then the newest object's first, since those are the soonest to be
 * compacted away. What it cannot read goes to `gaps`.
 */
export async function scanRows<Own extends Piece>(
  { objects, symbols, gaps, signal }: Reading,
  { pieces, sampleTests }: Plan<Own>,
  { keepLabels, held }: { keepLabels: boolean; held: HeldRows },
  visit: (row: Row, piece: Own, position: number) => void,
): Promise<void> {
  const takeTurns = turnTaker(signal);
  const filterFor = (series: SeriesRecord): ((row: Row) => Row) =>
    labelFilter(sampleTests.get(series) ?? [], 2 * series.sampleTypes.length);
  const inMemory = pieces.filter(({ block }) => held.tableOf(block));
  for (const ofTable of groupBy(inMemory, ({ block }) => held.tableOf(block)).values()) {
    for (const [series, ofSeries] of groupBy(ofTable, ({ block }) => block.series)) {
      const filter = filterFor(series);
      for (const piece of ofSeries) {
        visit(filter(held.rowOf(piece.block, 'rows')), piece, 0);
        await takeTurns();
      }
    }
  }
  const partsOf = ({ block, positions }: Piece): ['sum' | 'rows', ...PartName[]] => {
    if (block.parts.labels && (keepLabels || sampleTests.get(block.series)?.length))
      return ['rows', 'labels'];
    return [block.parts.sum && !positions && !gaps.withoutRollUps.has(block.object.key) ? 'sum' : 'rows'];
  };
  const age = (key: string): string => key.slice(key.lastIndexOf('/'));
  const stored = pieces.filter(({ block }) => !held.has(block));
  const byObject = [...groupBy(stored, ({ block }) => block.object.key)].sort(([a], [b]) =>
    age(a) < age(b) ? 1 : -1,
  );
  for (const [, ofObject] of byObject) {
    const reader = new BlockReader(objects, symbols, signal);
    const byBlock = [...groupBy(ofObject, ({ block }) => block)].sort(([a], [b]) => a.first - b.first);
    const wanted = byBlock.map(([block, ofBlock]) => ({ block, ofBlock, names: partsOf(ofBlock[0]) }));
    reader.expect(wanted);
    for (const { block, ofBlock, names } of wanted) {
      const [name, labels] = names;
      const rowAt = await reader
        .rows(block, name, labels !== undefined)
        .catch((error) => gaps.noteFailure(block, name, error));
      if (!rowAt) continue;
      const filter = filterFor(block.series);
      for (const piece of ofBlock) {
        const positions = piece.positions ?? Array(name === 'sum' ? 1 : block.count).keys();
        for (const position of positions) visit(filter(rowAt(position)), piece, position);
      }
      await takeTurns();
    }
  }
}
