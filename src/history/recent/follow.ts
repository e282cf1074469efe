import { setImmediate } from 'node:timers/promises';
import { DamageError } from '../../bucket/damage.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { RecentCache } from '../../system/recent.js';
import { blocksOfObjects } from '../catalog/lookups.js';
import type { Block } from '../format/block-reader.js';
import { BlockReader } from '../format/block-reader.js';
import type { Objects } from '../format/object.js';
import { ObjectGoneError, PART_NAMES } from '../format/object.js';
import { unpackEntries } from '../format/records.js';
import type { Reading } from '../query/plan.js';
import type { RecentRows } from './recent-rows.js';
/**
 * Brings the recent rows into step with the catalog: lets go of the logs that were compacted, and takes in those of
 * other servers and of earlier runs, so that a query reads sums on whichever server it lands.
 */
export async function followLogs(
  recent: RecentRows,
  { catalog, objects }: Pick<Reading, 'catalog' | 'objects'>,
  isBeingWritten: (key: string) => boolean,
): Promise<void> {
  const known = recent.logKeys;
  const query = catalog.selectFrom('objects').select('key').where('stream', '=', '').orderBy('first_arrival');
  const present = new Set((await query.execute()).map(({ key }) => key));
  recent.release(known.filter((key) => !present.has(key)));
  const decoder = new PprofDecoder();
  const dealtWith = new Set(recent.logKeys);
  const unknown = [...present].filter((key) => !dealtWith.has(key) && !isBeingWritten(key));
  const until = performance.now() + TURN_MILLIS;
  for (const key of unknown) {
    if (recent.isFull || performance.now() > until) return;
    const blocks = await catalog.transaction().execute((view) => blocksOfObjects(view, [key]));
    await admitLog(
      recent,
      objects,
      blocks.filter(({ series }) => series.kind !== 'trace'),
      decoder,
    );
    recent.noteLog(key);
  }
}

/** It runs once a second on the thread that takes uploads, and leaves them most of that. */
const TURN_MILLIS = 400;

async function admitLog(
  recent: RecentRows,
  objects: Objects,
  blocks: readonly Block[],
  decoder: PprofDecoder,
): Promise<void> {
  const reader = new BlockReader(objects, new RecentCache(0));
  reader.expect(blocks.map((block) => ({ block, names: PART_NAMES })));
  for (const block of blocks) {
    const [entry] = unpackEntries(block.entries as Uint8Array);
    try {
      const rowAt = await reader.rows(block, 'rows', true, decoder);
      const sentAt = entry.cumulative && (await reader.rows(block, 'sent', true, decoder));
      const admitted = recent.admit(block.series, entry.facts, (sentAt || rowAt)(0));
      if (admitted) recent.keep(block, entry, admitted, sentAt ? admitted.table.number(rowAt(0)) : undefined);
    } catch (error) {
      // Whoever needs the block finds this out, and reports it.
      if (!(error instanceof DamageError || error instanceof ObjectGoneError)) throw error;
    }
    await setImmediate();
  }
}
