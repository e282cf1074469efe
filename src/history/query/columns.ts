// Profiles of one kind may differ in their sample types, as Go's, Node's and Java's heaps do.
import { ProfileError } from '../../profile/errors.js';
import { combineHeaders, describeTypes } from '../../profile/merge/align.js';
import { EMPTY_HEADER, type ProfileHeader } from '../../profile/model.js';
import { groupBy } from '../../system/group-by.js';
import { compareText } from '../../text/order.js';
import { plural } from '../../text/plural.js';
import type { Gaps } from './gaps.js';
import type { Piece } from './plan.js';

interface Shape {
  readonly name: string;
  readonly header: ProfileHeader;
  readonly pieces: readonly Piece[];
  readonly count: number;
}

/** The commonest first. */
function shapesOf(pieces: readonly Piece[]): Shape[] {
  const bySeries = groupBy(pieces, ({ block }) => block.series);
  const alike = groupBy(bySeries, ([{ sampleTypes, periodType }]) =>
    JSON.stringify([sampleTypes, periodType]),
  );
  return [...alike]
    .map(([name, members]) => {
      const [[{ sampleTypes, periodType }]] = members;
      const own = members.flatMap(([, ofSeries]) => ofSeries);
      const count = own.reduce((sum, piece) => sum + piece.count, 0);
      return { name, header: { ...EMPTY_HEADER, sampleTypes, periodType }, pieces: own, count };
    })
    .sort((a, b) => b.count - a.count || compareText(a.name, b.name));
}

/**
 * The pieces that can be added up. A merge keeps only the columns that all its profiles have, so those that lack the
 * wanted one are left out, if any has it. So are, with a warning, those that share none with the commonest.
 */
export function addablePieces(
  pieces: readonly Piece[],
  wanted: string | undefined,
  gaps: Gaps,
): readonly Piece[] {
  const all = shapesOf(pieces);
  const having = all.filter(({ header }) => header.sampleTypes.some(({ type }) => type === wanted));
  let joined: ProfileHeader | undefined;
  const kept = (having.length > 0 ? having : all).filter(({ header, count }) => {
    try {
      joined = combineHeaders(joined, header);
      return true;
    } catch (error) {
      if (!(error instanceof ProfileError)) throw error;
      gaps.warnings.add(
        `this answer lacks ${plural(count, 'profile')} with the sample types ${describeTypes(header.sampleTypes)}, which cannot be added to the others; ` +
          'ask for one of those types, or narrow the selector',
      );
      return false;
    }
  });
  return kept.length === all.length ? pieces : kept.flatMap((shape) => shape.pieces);
}
