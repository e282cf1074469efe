// What commands do with history while no server runs.

import type { Bucket } from '../bucket/bucket.js';
import { confirmed } from '../bucket/damage.js';
import { mapConcurrently } from '../system/pacing.js';
import { plural } from '../text/plural.js';
import { isPostgresUrl, openDatabase } from './catalog/database.js';
import { CorruptCatalogError } from './catalog/errors.js';
import { countProfiles, type Usage, usageOf } from './catalog/lookups.js';
import type { Catalog } from './catalog/schema.js';
import {
  type Checking,
  checkObject,
  faultsOfLosses,
  type HistoryFault,
  keysToCheck,
} from './damage/check.js';
import { listLosses } from './damage/losses.js';
import { acceptLosses, salvageObject } from './damage/repair.js';
import { type Objects, objectsOf } from './format/object.js';
import { LEASE_MILLIS, releaseLease, takeLease } from './lease.js';
import { catchUp } from './upkeep/catch-up.js';

export interface CatalogPlace {
  /** A PostgreSQL URL, or the path of a SQLite file. */
  readonly catalogUrl: string;
  /** The same for every server that shares the catalog, and for no other. */
  readonly catalogName: string;
}

export const hasLateWrites = (bucket: Bucket, place?: CatalogPlace): boolean =>
  Boolean(bucket.isRemote || (place && isPostgresUrl(place.catalogUrl)));

/** Gives `work` a catalog that has caught up with the bucket. `fresh` makes it anew, and refuses while a server is running. */
async function withCatalog<T>(
  bucket: Bucket,
  place: CatalogPlace,
  fresh: boolean,
  work: (catalog: Catalog, objects: Objects) => Promise<T>,
): Promise<T> {
  const [database, objects] = [await openDatabase(place.catalogUrl), objectsOf(bucket)];
  const catalog = await database.prepare(fresh);
  try {
    return await database.withUpkeepLock(async () => {
      await catchUp(catalog, objects, hasLateWrites(bucket, place));
      return work(catalog, objects);
    });
  } finally {
    await catalog.destroy();
    database.release();
  }
}

/** Holds the bucket's lease during `work`. It refuses while a server is running. */
export async function withoutServers<T>(
  bucket: Bucket,
  place: CatalogPlace,
  work: () => Promise<T>,
): Promise<T> {
  await takeLease(bucket, place.catalogName);
  const renewing = setInterval(
    () => void takeLease(bucket, place.catalogName).catch(() => {}),
    LEASE_MILLIS / 3,
  );
  try {
    return await work();
  } finally {
    clearInterval(renewing);
    await releaseLease(bucket, place.catalogName);
  }
}

/** Replaces the catalog with one made from the bucket alone. It changes no profile. */
export async function rebuildCatalog(
  bucket: Bucket,
  place: CatalogPlace,
): Promise<Usage & { profiles: number }> {
  // Only the old catalog knows of objects that have gone missing. It may well be unusable.
  await withCatalog(bucket, place, false, async () => {}).catch(() => {});
  return withCatalog(bucket, place, true, async (catalog) => ({
    ...(await usageOf(catalog)),
    profiles: await countProfiles(catalog),
  }));
}

/** Checks the catalog, and every log and segment. It changes nothing, and may run beside a server. */
export async function checkHistory(
  bucket: Bucket,
  place: CatalogPlace | undefined,
  onProgress: (done: number, all: number) => void = () => {},
): Promise<{ count: number; faults: HistoryFault[] }> {
  const checking = {
    catalog: undefined,
    objects: objectsOf(bucket),
    hasLateWrites: hasLateWrites(bucket, place),
  };
  if (!place) return checkObjects(checking, onProgress);
  const database = await openDatabase(place.catalogUrl);
  let damage = await database.findDamage?.();
  if (!damage) {
    const catalog = database.connect('read');
    try {
      const tables = (await catalog.introspection.getTables()).map(({ name }) => name);
      if (tables.includes('objects')) {
        const { count, faults } = await checkObjects({ ...checking, catalog }, onProgress);
        // Release 1's catalog has no such table until a server has opened it.
        const lost = tables.includes('losses') ? faultsOfLosses(await listLosses(catalog)) : [];
        return {
          count,
          faults: [...faults, ...lost.filter(({ key }) => faults.every((fault) => fault.key !== key))],
        };
      }
      damage = 'it is empty';
    } catch (error) {
      if (!(error instanceof CorruptCatalogError || error instanceof SyntaxError)) throw error;
      damage = error.message;
    } finally {
      await catalog.destroy();
    }
  }
  const { count, faults } = await checkObjects(checking, onProgress);
  // A bucket with no history needs no catalog.
  if (count === 0 && damage.includes('empty')) return { count, faults };
  const key = isPostgresUrl(place.catalogUrl) ? place.catalogName : place.catalogUrl;
  const detail = `${damage}; the catalog can be rebuilt from the bucket`;
  return { count, faults: [{ key, state: 'damaged', detail, isInCatalog: true }, ...faults] };
}

async function checkObjects(
  checking: Checking,
  onProgress: (done: number, all: number) => void,
): Promise<{ count: number; faults: HistoryFault[] }> {
  const keys = await keysToCheck(checking);
  let done = 0;
  const check = async (some: readonly string[]): Promise<HistoryFault[]> => {
    const found = await mapConcurrently(some, 4, (key) =>
      checkObject(checking, key).finally(() => onProgress(Math.min(++done, keys.length), keys.length)),
    );
    return found.filter((fault) => fault !== undefined);
  };
  let suspects: readonly string[] = keys;
  const faults = await confirmed(async () => {
    const found = await check(suspects);
    suspects = found.map(({ key }) => key);
    return found;
  });
  return { count: keys.length, faults };
}

/** Mends what `checkHistory` found, and says what it did. */
export async function repairHistory(
  bucket: Bucket,
  place: CatalogPlace,
  faults: readonly HistoryFault[],
): Promise<string[]> {
  const done: string[] = [];
  if (faults.some(({ isInCatalog }) => isInCatalog)) {
    const { profiles } = await rebuildCatalog(bucket, place);
    done.push(`rebuilt the catalog, which has ${plural(profiles, 'profile')}`);
  }
  await withCatalog(bucket, place, false, async (catalog, objects) => {
    for (const { key, state, isInCatalog } of faults) {
      if (state === 'missing') done.push(`recorded the loss of ${key}`);
      else if (!isInCatalog) done.push(...(await salvageObject(catalog, objects, key)));
    }
    await acceptLosses(catalog, objects);
  });
  return done;
}
