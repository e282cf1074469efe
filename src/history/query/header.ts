import type { Kind } from '../../profile/kinds.js';
import { combineHeaders } from '../../profile/merge/align.js';
import type { ProfileHeader } from '../../profile/model.js';
import { groupBy } from '../../system/group-by.js';
import { InputError } from '../../text/errors.js';
import type { FleetPlan } from '../fleet/plan.js';
import { addSummaries, headerOf } from '../format/records.js';
import type { Slice } from '../history.js';
import type { Piece } from './plan.js';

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

/** The sample types that an answer from a plan has, and which is their default. Nothing, if it has no profiles. */
export function columnsOf({ apps }: FleetPlan, { from, to }: Slice): ProfileHeader | undefined {
  const all = apps.flatMap(({ blocks }) => blocks);
  const inRange = all.filter(({ first, last }) => first < to && last >= from);
  const firsts = Array.from(
    groupBy(inRange.length > 0 ? inRange : all, ({ series }) => series).values(),
    ([block]) => ({ ...block, block }),
  );
  return firsts.length > 0 ? mergedHeader(firsts).header : undefined;
}
