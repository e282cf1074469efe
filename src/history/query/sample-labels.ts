// The catalog has the names of samples' labels. Their values are only in the rows.

import { labelReader } from '../../profile/labels.js';
import { ANY_KEY, type SeriesRecord } from '../format/records.js';
import type { SampleLabels, SampleLabelsQuery, SampleLabelValue } from '../history.js';
import { isOnSamples, type Piece, planQuery, type Reading } from './plan.js';
import { borrowForScan, scanRows } from './scan.js';

/** Go puts the size of the allocation on every heap sample. That is a measurement, and nothing to group by. */
const SIZE_LABEL = 'bytes';
const MAX_NAMES = 1000;

type Seen = { -readonly [Key in keyof SampleLabelValue]: SampleLabelValue[Key] };

/** The newest pieces that together have `count` profiles, or all of them. */
function newest(pieces: readonly Piece[], count: number): Piece[] {
  let taken = 0;
  return pieces
    .toSorted((a, b) => b.last - a.last)
    .filter((piece) => {
      taken += piece.count;
      return taken - piece.count < count;
    });
}

export const listSampleLabels = (reading: Reading, query: SampleLabelsQuery): Promise<SampleLabels> =>
  reading.gaps.settle(() => listOnce(reading, query));

async function listOnce(reading: Reading, query: SampleLabelsQuery): Promise<SampleLabels> {
  const { name: wanted, maxValues, maxProfiles } = query;
  const prefix = query.prefix?.toLowerCase() ?? '';
  const isListed = (series: SeriesRecord, name: string): boolean =>
    (wanted === undefined ? name !== SIZE_LABEL : name === wanted) && isOnSamples(series, name);
  const namesOf = (series: SeriesRecord): string[] =>
    (wanted === undefined ? series.sampleKeys : [wanted]).filter((name) => isListed(series, name));

  // Roll-ups have no labels, but say quickly which series there are and how far back to read.
  const { pieces: outline } = await planQuery(reading, query, {
    only: (series) => namesOf(series).length > 0,
    mayRollUp: () => true,
  });
  const found = new Map<string, Map<string, Seen>>();
  for (const series of new Set(outline.map(({ block }) => block.series)))
    for (const name of namesOf(series)) if (name !== ANY_KEY) found.set(name, new Map());

  const isRead = (series: SeriesRecord): boolean =>
    namesOf(series).some((name) => maxValues > 0 || name === ANY_KEY);
  const readable = outline.filter(({ block }) => isRead(block.series));
  const from = newest(readable, maxProfiles).reduce((least, { first }) => Math.min(least, first), query.to);
  let isTruncated = false;
  if (readable.length > 0) {
    const recent = await planQuery(reading, { ...query, from }, { only: isRead });
    const plan = { ...recent, pieces: newest(recent.pieces, maxProfiles) };
    const profilesIn = (pieces: readonly Piece[]): number =>
      pieces.reduce((sum, { count }) => sum + count, 0);
    isTruncated = profilesIn(plan.pieces) < profilesIn(readable);
    const held = await borrowForScan(reading, plan, { keepLabels: true });
    await scanRows(reading, plan, { keepLabels: true, held }, ({ labels }, { block, first, last }) => {
      if (!labels) return;
      const labelsOf = labelReader(labels.table);
      const inProfile = new Set<Seen>();
      for (const set of new Set(labels.sets)) {
        for (const { key, value: given } of labelsOf(set)) {
          const value = String(given);
          if (key === ANY_KEY || !isListed(block.series, key)) continue;
          if (!found.has(key) && found.size < MAX_NAMES) found.set(key, new Map());
          if (!value.toLowerCase().startsWith(prefix)) continue;
          const values = found.get(key);
          if (values && !values.has(value) && values.size < maxValues)
            values.set(value, { value, profileCount: 0, firstSeen: first, lastSeen: last });
          const seen = values?.get(value);
          if (seen) inProfile.add(seen);
          else isTruncated = true;
        }
      }
      for (const seen of inProfile) {
        seen.profileCount++;
        seen.firstSeen = Math.min(seen.firstSeen, first);
        seen.lastSeen = Math.max(seen.lastSeen, last);
      }
    });
  }
  return {
    valuesByName: new Map([...found].map(([name, values]) => [name, [...values.values()]])),
    isTruncated,
  };
}
