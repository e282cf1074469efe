// Profiles of one kind may differ in their sample types, as Go's, Node's and Java's heaps do.
import { ProfileError } from '../../profile/errors.js';
import { combineHeaders, describeTypes } from '../../profile/merge/align.js';
import { EMPTY_HEADER, type ProfileHeader } from '../../profile/model.js';
import { groupBy } from '../../system/group-by.js';
import { compareText } from '../../text/order.js';
import { plural } from '../../text/plural.js';
import type { Block } from '../format/block-reader.js';
import type { SeriesRecord } from '../format/records.js';
import type { Slice } from '../history.js';
import type { Gaps } from './gaps.js';

interface Shape {
  readonly name: string;
  readonly header: ProfileHeader;
  readonly count: number;
}

const shapeName = ({ sampleTypes, periodType }: SeriesRecord): string =>
  JSON.stringify([sampleTypes, periodType]);

/** The commonest first. */
function shapesOf(blocks: readonly Block[]): Shape[] {
  const bySeries = groupBy(blocks, ({ series }) => series);
  return [...groupBy(bySeries, ([series]) => shapeName(series))]
    .map(([name, members]) => {
      const [[{ sampleTypes, periodType }]] = members;
      const count = members.flatMap(([, own]) => own).reduce((sum, block) => sum + block.count, 0);
      return { name, header: { ...EMPTY_HEADER, sampleTypes, periodType }, count };
    })
    .sort((a, b) => b.count - a.count || compareText(a.name, b.name));
}

/**
 * The blocks that can be added up, judged by those in a range. A merge keeps only the columns that all its profiles have, so
 * those that lack the wanted one are left out, if any has it. So are, with a warning, those that share none with the commonest.
 */
export function addableBlocks(
  blocks: readonly Block[],
  { from, to }: Slice,
  wanted: string | undefined,
  gaps: Gaps,
): Block[] {
  const inRange = blocks.filter(({ first, last }) => first < to && last >= from);
  const all = shapesOf(inRange.length > 0 ? inRange : blocks);
  const having = all.filter(({ header }) => header.sampleTypes.some(({ type }) => type === wanted));
  let joined: ProfileHeader | undefined;
  const kept = (having.length > 0 ? having : all).filter(({ header, count }) => {
    try {
      joined = combineHeaders(joined, header);
      return true;
    } catch (error) {
      if (!(error instanceof ProfileError)) throw error;
      if (inRange.length === 0) return false;
      gaps.warnings.add(
        `this answer lacks ${plural(count, 'profile')} with the sample types ${describeTypes(header.sampleTypes)}, which cannot be added to the others; ` +
          'ask for one of those types, or narrow the selector',
      );
      return false;
    }
  });
  const names = new Set(kept.map(({ name }) => name));
  return [...groupBy(blocks, ({ series }) => series)].flatMap(([series, own]) =>
    names.has(shapeName(series)) ? own : [],
  );
}
