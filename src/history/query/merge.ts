import { isSnapshot } from '../../profile/kinds.js';
import type { ProfileHeader } from '../../profile/model.js';
import { int64Column, wordsOf } from '../../profile/tables/int64.js';
import { EVERY_KEY } from '../../profile/transform/filter-tags.js';
import { roundTogether } from '../../profile/transform/round.js';
import { serviceComment } from '../../reports/same-service.js';
import { describeFleet } from '../../reports/text/fleet.js';
import { findColumn } from '../../reports/view.js';
import { LimitError } from '../../text/errors.js';
import { planFleet } from '../fleet/plan.js';
import { spread } from '../format/sample-table.js';
import type { MergedSlice, MergeQuery } from '../history.js';
import { Adder } from './adder.js';
import { columnsOf, mergedHeader, refuseTraces } from './header.js';
import { TooManyValues } from './many-values.js';
import type { Plan, Reading } from './plan.js';
import { borrowForScan } from './scan.js';
import { costShares, levelShares, type Shares } from './shares.js';
import { type WeightedPiece, weightedPieces, withSummable } from './weighted.js';

const NANOS_PER_MILLI = 1_000_000n;

/** The columns that are levels, or those that are costs, and the profiles that make them up. */
interface ColumnGroup {
  readonly isLevel: boolean;
  readonly shares: Shares;
  readonly pieces: readonly WeightedPiece[];
}

/** The values of every sample of the adder's numbering. Columns whose profiles all count once are exact. */
async function addGroups(
  adder: Adder,
  groups: readonly (Plan<WeightedPiece> & { readonly columns: readonly number[] })[],
  width: number,
): Promise<Int32Array> {
  const sums = [];
  for (const group of groups) {
    const isPlain = group.pieces.every(({ weight }) => weight === 1);
    sums.push(await (isPlain ? adder.add(group) : adder.addWeighted(group, group.columns)));
  }
  const { numbering } = adder;
  const all = sums.map((sum) => {
    if (!(sum instanceof Float64Array)) return spread(sum, numbering.count, 2 * width);
    const values = new Float64Array(numbering.count * width);
    values.set(sum.subarray(0, values.length));
    return wordsOf(roundTogether(() => numbering.symbols(), values, width));
  });
  if (groups[0].columns.length === width) return all[0];
  const joined = new BigInt64Array(numbering.count * width);
  groups.forEach(({ columns }, group) => {
    const own = int64Column(all[group], joined.length);
    for (const column of columns) for (let at = column; at < joined.length; at += width) joined[at] = own[at];
  });
  return wordsOf(joined);
}

/** What the header of an estimate says in place of its profiles' own times. `groups` has that of the shown column first. */
function withFleetFacts(
  header: ProfileHeader,
  groups: readonly ColumnGroup[],
  query: MergeQuery,
): ProfileHeader {
  const [{ shares, isLevel }] = groups;
  const { millis } = (groups.find((group) => !group.isLevel) ?? groups[0]).shares;
  const amounts = header.sampleTypes.flatMap((type) => {
    const own = groups.find((group) => group.isLevel === isSnapshot(query.kind, type));
    return own ? [[type.type, own.shares.instances * (own.isLevel ? 1 : own.shares.millis / 1000)]] : [];
  });
  const level = isLevel ? (query.level ?? 'mean') : undefined;
  const comments =
    shares.instances > 0 && query.costs === 'fleet'
      ? [describeFleet({ ...shares, level }), serviceComment(Object.fromEntries(amounts))]
      : [];
  return {
    ...header,
    timeNanos: BigInt(shares.start) * NANOS_PER_MILLI,
    durationNanos: BigInt(Math.round(millis)) * NANOS_PER_MILLI,
    comments: [...header.comments, ...comments],
  };
}

export const mergeSlice = (reading: Reading, query: MergeQuery): Promise<MergedSlice | undefined> =>
  reading.gaps.settle(async () => {
    for (const withoutKeys: string[] = []; ; ) {
      try {
        return await mergeOnce(reading, query, withoutKeys);
      } catch (error) {
        if (!(error instanceof TooManyValues)) throw error;
        const remedy = 'take a shorter range, or match the label in the selector';
        if (query.neededLabels?.some((key) => key === error.key || key === EVERY_KEY))
          throw new LimitError(`${error.message}; ${remedy}`);
        reading.gaps.warnings.add(`${error.message}, so that label is left out. To see it, ${remedy}`);
        withoutKeys.push(error.key);
      }
    }
  });

async function mergeOnce(
  reading: Reading,
  query: MergeQuery,
  withoutKeys: readonly string[],
): Promise<MergedSlice | undefined> {
  const { kind, sampleType, dropLabels } = query;
  refuseTraces(kind);
  const plan = await planFleet(reading, query, {
    sampleType,
    withTotals: query.level === 'peak',
    mayRollUp: ({ sampleKeys }, tests) =>
      sampleKeys.length === 0 || (Boolean(dropLabels) && tests.length === 0),
  });
  const columns = columnsOf(plan, query);
  if (!columns) return undefined;
  const shown =
    columns.sampleTypes.length > 0 ? columns.sampleTypes[findColumn(columns, sampleType)] : undefined;
  const ofLevel = [shown ?? [], columns.sampleTypes].flat().find((type) => isSnapshot(kind, type));
  const isShownLevel = shown !== undefined && shown === ofLevel;
  const hasBoth = !query.onlyShown && ofLevel && columns.sampleTypes.some((type) => !isSnapshot(kind, type));
  const groups: ColumnGroup[] = [];
  for (const isLevel of hasBoth ? [isShownLevel, !isShownLevel] : [isShownLevel]) {
    const shares =
      isLevel && ofLevel ? await levelShares(reading, plan, query, ofLevel) : costShares(plan, query);
    groups.push({ isLevel, shares, pieces: weightedPieces(shares.weights, plan.days) });
  }
  if (groups[0].pieces.length === 0) return undefined;

  const { header, program } = mergedHeader(
    (groups.find(({ isLevel, pieces }) => !isLevel && pieces.length > 0) ?? groups[0]).pieces,
  );
  const pieces = groups.flatMap((group) => group.pieces);
  const { sampleTypes } = groups.length > 1 ? mergedHeader(pieces).header : header;
  const keepLabels = !dropLabels && pieces.some(({ block }) => block.series.sampleKeys.length > 0);
  const alone = groups.length === 1 ? withSummable(pieces) : undefined;
  const held = await borrowForScan(reading, { ...plan, pieces }, { keepLabels, summable: alone?.summable });
  // A mean of goroutines is rounded line by line, and every report must round alike.
  const granularity = query.granularity && (isShownLevel && kind !== 'heap' ? 'lines' : query.granularity);
  const adder = new Adder(reading, sampleTypes, { keepLabels, withoutKeys, held, granularity });
  const words = await addGroups(
    adder,
    groups.map((group) => ({
      sampleTests: plan.sampleTests,
      pieces: (alone ?? group).pieces,
      columns: sampleTypes.flatMap((type, column) =>
        isSnapshot(kind, type) === group.isLevel ? column : [],
      ),
    })),
    sampleTypes.length,
  );
  for (const doubt of plan.doubts) reading.gaps.warnings.add(doubt);
  const own = query.costs
    ? withFleetFacts({ ...header, sampleTypes }, groups, query)
    : { ...header, sampleTypes };
  const { instances, sampledInstances, instant, millis } = groups[0].shares;
  return {
    // The comments go with a saved file, and `go tool pprof` prints them.
    profile: adder.numbering.toProfile(
      { ...own, comments: [...own.comments, ...reading.gaps.warnings] },
      words,
      program,
    ),
    profileCount: groups[0].pieces.reduce((sum, { count }) => sum + count, 0),
    seconds: millis / 1000,
    ...{ instances, sampledInstances, instant },
  };
}
