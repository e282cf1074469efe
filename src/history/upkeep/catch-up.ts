import { randomUUID } from 'node:crypto';
import type { ObjectInfo } from '../../bucket/bucket.js';
import { deleteObjects } from '../../bucket/bucket.js';
import { DAY } from '../../text/duration.js';
import {
  addLog,
  addSegment,
  removeEmptySeries,
  removeObjects,
  removeProfiles,
  setPending,
} from '../catalog/changes.js';
import type { Catalog } from '../catalog/schema.js';
import {
  isLog,
  LOG_FOLDER,
  ObjectGoneError,
  type Objects,
  readIndex,
  SEGMENT_FOLDER,
} from '../format/object.js';
import { DamagedObjectError } from '../format/part.js';

/** No server is paused for this long. */
const FENCE_MILLIS = 7 * DAY;

export interface CatchUp {
  readonly added: number;
  readonly removed: number;
  /** Why each object that could not be read was left as it is. */
  readonly problems: readonly string[];
}

/** Makes the catalog say what the bucket holds. It reads only the objects that are new to the catalog. */
export async function catchUp(catalog: Catalog, objects: Objects): Promise<CatchUp> {
  // The catalog first: another server may be adding logs, and one of those must not seem to be missing.
  const known = new Set((await catalog.selectFrom('objects').select('key').execute()).map(({ key }) => key));
  const [listed, logs] = await Promise.all([objects.listAll(SEGMENT_FOLDER), objects.listAll(LOG_FOLDER)]);
  const isFence = ({ key, size }: ObjectInfo): boolean => size === 0 && !known.has(key);
  const segments = listed.filter((object) => !isFence(object));
  await deleteObjects(
    objects,
    listed.filter((object) => isFence(object) && Date.now() - object.lastModified > FENCE_MILLIS),
  );
  const present = new Set([...segments, ...logs].map(({ key }) => key));
  const missing = [...known].filter((key) => !present.has(key));
  if (missing.length > 0) {
    await removeProfiles(catalog, missing);
    await removeObjects(catalog, missing);
  }
  const problems: string[] = [];
  const replaced = new Set<string>();
  const unknown = [segments, logs].flatMap((some) =>
    some.filter(({ key }) => !known.has(key)).sort((a, b) => (a.key < b.key ? -1 : 1)),
  );
  for (const { key, size } of unknown) {
    try {
      // Its successor can sort before it only if a clock went back.
      if (!isLog(key) && replaced.has(key)) {
        await objects.delete(key);
        continue;
      }
      const index = await readIndex(objects, key, size);
      for (const input of index.replaces ?? []) if (present.has(input)) replaced.add(input);
      await (isLog(key) ? addLog(catalog, index) : addSegment(catalog, index, false));
    } catch (error) {
      if (error instanceof DamagedObjectError) problems.push(error.message);
      else if (!(error instanceof ObjectGoneError)) throw error;
    }
  }
  if (missing.length > 0) await removeEmptySeries(catalog);
  return { added: unknown.length - problems.length, removed: missing.length, problems };
}

/** Leaves catching up to the next step of upkeep. Returns false if the catalog is empty, and so cannot wait. */
export async function askForCatchUp(catalog: Catalog): Promise<boolean> {
  if (!(await catalog.selectFrom('objects').select('key').limit(1).executeTakeFirst())) return false;
  await setPending(catalog, [`catch-up ${randomUUID()}`], true);
  return true;
}
