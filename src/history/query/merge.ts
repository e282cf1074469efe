import { isSnapshot, type Kind } from '../../profile/kinds.js';
import { combineHeaders } from '../../profile/merge/align.js';
import type { ProfileHeader, ValueType } from '../../profile/model.js';
import { checkedInt64, int64Column, wordsOf } from '../../profile/tables/int64.js';
import { unitFactor } from '../../profile/units.js';
import { groupBy } from '../../system/group-by.js';
import { InputError } from '../../text/errors.js';
import { addSummaries, headerOf } from '../format/records.js';
import { spread } from '../format/sample-table.js';
import type { MergedSlice, MergeQuery } from '../history.js';
import { Adder } from './adder.js';
import { addablePieces } from './columns.js';
import { rateOf, totalOf, type Weights, weighInstances } from './instances.js';
import { type Piece, type Plan, planQuery, type Reading } from './plan.js';
import { divideTogether } from './rounding.js';
import { borrowForScan } from './scan.js';

export function refuseTraces(kind: Kind): void {
  if (kind === 'trace')
    throw new InputError('execution traces cannot be added up; list them, and fetch one by its id');
}

/** The header of the pieces' merge, and its main program: those of the earliest profile come first. */
export function mergedHeader(pieces: readonly Piece[]): { header: ProfileHeader; program?: string } {
  const parts = [...groupBy(pieces, ({ block }) => block.series)]
    .map(([series, own]) => ({ ...addSummaries(own), series, name: JSON.stringify(series.labels) }))
    .sort((a, b) => a.first - b.first || (a.name < b.name ? -1 : 1));
  const header = parts.map(({ series, facts }) => headerOf(series, facts)).reduce(combineHeaders);
  return {
    header: { ...header, comments: [...new Set(header.comments)].sort() },
    program: parts[0].facts.program,
  };
}

/** A piece's total of one sample type, in that type's unit. */
export function pieceTotal({ block, facts }: Piece, { type, unit }: ValueType): bigint {
  const column = block.series.sampleTypes.findIndex((own) => own.type === type);
  return column < 0
    ? 0n
    : BigInt(facts.totals[column]) * unitFactor(block.series.sampleTypes[column].unit, unit);
}

function secondsOf(weights: Weights, pieces: readonly Piece[], type: ValueType | undefined): number {
  const amountOf = (piece: Piece): bigint => (type ? pieceTotal(piece, type) : 0n);
  const rate = rateOf(weights, amountOf);
  if (rate) return Number(totalOf(pieces, amountOf)) / rate;
  const { instances } = weights;
  return (
    instances.reduce((sum, one) => sum + one.seconds, 0) /
    instances.reduce((sum, one) => sum + one.presence, 0)
  );
}

/** Instances that count alike are added up together. Only the last step rounds. */
async function averageSnapshots(
  adder: Adder,
  plan: Plan,
  weights: Weights,
  snapshots: readonly boolean[],
): Promise<Int32Array> {
  const width = snapshots.length;
  const sums: bigint[] = [];
  for (const [multiplier, alike] of groupBy(weights.instances, (instance) => instance.multiplier)) {
    const { samples, words } = await adder.add({ ...plan, pieces: alike.flatMap(({ pieces }) => pieces) });
    while (sums.length < adder.numbering.count * width) sums.push(0n);
    int64Column(words, words.length / 2).forEach((value, at) => {
      const column = at % width;
      if (value !== 0n)
        sums[samples[(at - column) / width] * width + column] += snapshots[column]
          ? value * multiplier
          : value;
    });
  }
  divideTogether(adder.numbering.symbols(), sums, snapshots, weights.divisor);
  return wordsOf(BigInt64Array.from(sums, (sum) => checkedInt64(sum, "a sample's value")));
}

function neededTypes(
  all: readonly ValueType[],
  { kind, sampleType, dropSnapshots }: MergeQuery,
): readonly ValueType[] {
  if (!dropSnapshots || !all.some(({ type }) => type === sampleType)) return all;
  return all.filter((one) => one.type === sampleType || !isSnapshot(kind, one));
}

export const mergeSlice = (reading: Reading, query: MergeQuery): Promise<MergedSlice | undefined> =>
  reading.gaps.settle(() => mergeOnce(reading, query));

async function mergeOnce(reading: Reading, query: MergeQuery): Promise<MergedSlice | undefined> {
  refuseTraces(query.kind);
  const found = await planQuery(reading, query, {
    mayRollUp: ({ sampleKeys }, tests) =>
      sampleKeys.length === 0 || (Boolean(query.dropLabels) && tests.length === 0),
  });
  const pieces = addablePieces(found.pieces, query.sampleType, reading.gaps);
  if (pieces.length === 0) return undefined;
  const plan = { ...found, pieces };
  const { header, program } = mergedHeader(pieces);
  const sampleTypes = neededTypes(header.sampleTypes, query);
  const keepLabels = !query.dropLabels && pieces.some(({ block }) => block.series.sampleKeys.length > 0);
  const snapshots = sampleTypes.map((type) => isSnapshot(query.kind, type));
  const isAveraged = snapshots.includes(true);
  const borrowing = borrowForScan(reading, plan, { keepLabels, maySum: !isAveraged });
  const [held, weights] = await Promise.all([borrowing, Promise.resolve(pieces).then(weighInstances)]);
  // An average is rounded line by line, and every report must round alike.
  const granularity = query.granularity && (isAveraged ? 'lines' : query.granularity);
  const adder = new Adder(reading, sampleTypes, { keepLabels, held, granularity });
  const words = isAveraged
    ? await averageSnapshots(adder, plan, weights, snapshots)
    : spread(await adder.add(plan), adder.numbering.count, 2 * sampleTypes.length);
  // The comments go with a saved file, and `go tool pprof` prints them.
  const comments = [...header.comments, ...reading.gaps.warnings];
  return {
    profile: adder.numbering.toProfile({ ...header, sampleTypes, comments }, words, program),
    profileCount: pieces.reduce((sum, { count }) => sum + count, 0),
    seconds: secondsOf(weights, pieces, sampleTypes[snapshots.lastIndexOf(false)]),
  };
}
