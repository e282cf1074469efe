// Heap and goroutine profiles one by one, as rows over the tables that they are stored with.
import type { RowValues } from '../../profile/merge/row-sum.js';
import type { Profile, ProfileHeader } from '../../profile/model.js';
import type { Labels } from '../../profile/series-labels.js';
import { groupBy } from '../../system/group-by.js';
import { warnOfRestarts } from '../fleet/restarts.js';
import { BlockReader } from '../format/block-reader.js';
import { headerOf, unpackEntries } from '../format/records.js';
import type { Row } from '../format/rows.js';
import type { Slice } from '../history.js';
import { chooseSnapshots, MAX_LISTED_SNAPSHOTS } from '../observations.js';
import { borrowRows } from '../recent/borrow.js';
import { listProfiles } from './listing.js';
import { planQuery, type Reading } from './plan.js';
import { turnTaker } from './turns.js';

/** Past this many samples in all, no more snapshots are read. */
const MAX_SAMPLES = 8_000_000;

/** Its `samples` are indexes into those of `symbols`, which many snapshots share. */
export interface Snapshot extends RowValues {
  readonly process: string;
  readonly labels: Labels;
  readonly time: number;
  readonly header: ProfileHeader;
  readonly symbols: Profile;
}

async function* snapshotsOfKind(reading: Reading, slice: Slice): AsyncGenerator<Snapshot> {
  const { objects, symbols, lender, gaps, signal } = reading;
  const listed = await listProfiles(reading, { ...slice, order: 'newest', limit: MAX_LISTED_SNAPSHOTS });
  const chosen = chooseSnapshots(listed);
  if (chosen.length === 0) return;
  const processes = new Map(chosen.map(({ process, entry }) => [entry.id, process]));
  const labelSets = new Set(chosen.map(({ entry }) => JSON.stringify(entry.labels)));
  const from = Math.min(...chosen.map(({ entry }) => entry.time));
  const { pieces } = await planQuery(
    reading,
    { ...slice, from },
    { withEntries: true, only: ({ labels }) => labelSets.has(JSON.stringify(labels)) },
  );
  const wanted = pieces.flatMap(({ block }) =>
    unpackEntries(block.entries as Uint8Array).flatMap((entry, position) => {
      const part = entry.cumulative ? ('sent' as const) : ('rows' as const);
      return processes.has(entry.id) ? [{ block, entry, position, part }] : [];
    }),
  );
  const blocks = [...new Set(wanted.map(({ block }) => block))];
  const held = await borrowRows(lender, blocks, { withLabels: false, withSent: true });
  const takeTurns = turnTaker(signal);
  for (const ofObject of groupBy(wanted, ({ block }) => block.object.key).values()) {
    const reader = new BlockReader(objects, symbols, signal, held);
    reader.expect(ofObject.map(({ block, part }) => ({ block, names: [part] })));
    for (const [block, ofBlock] of groupBy(ofObject, ({ block }) => block)) {
      for (const [part, ofPart] of groupBy(ofBlock, ({ part }) => part)) {
        const rowAt = await reader
          .rows(block, part, false)
          .catch((error) => gaps.noteFailure(block, part, error));
        for (const { entry, position } of rowAt ? ofPart : []) {
          yield {
            ...(rowAt?.(position) as Row),
            process: processes.get(entry.id) as string,
            labels: block.series.labels,
            time: entry.time,
            header: headerOf(block.series, { ...entry.facts, ...entry.sent }),
          };
          await takeTurns();
        }
      }
    }
  }
}

/** What cannot be read goes to the reading's gaps. */
export async function* readSnapshots(reading: Reading, slice: Slice): AsyncGenerator<Snapshot> {
  let samples = 0;
  await warnOfRestarts(reading, slice);
  for (const kind of ['goroutine', 'heap'] as const) {
    for await (const snapshot of snapshotsOfKind(reading, { ...slice, kind })) {
      yield snapshot;
      samples += snapshot.samples.length;
      if (samples > MAX_SAMPLES) return;
    }
  }
}
