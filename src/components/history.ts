import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { hostname, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { Bucket } from '../bucket/bucket.js';
import { folderOfBucket } from '../bucket/open.js';
import { isPostgresUrl } from '../history/catalog/database.js';
import { type CatalogPlace, hasLateWrites } from '../history/offline.js';
import { type HistoryStore, openHistory } from '../history/store.js';
import { isLoopback } from '../system/net/loopback.js';
import { MiB } from '../text/bytes.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { InputError } from '../text/errors.js';
import { containerMemory, maxFrames } from './memory.js';
import type { Process } from './process.js';

/** A remote bucket charges for each request, so there uploads gather for a moment, and wait longer to be compacted. */
const USUAL = {
  folder: { gatherMillis: 0, compactMillis: MINUTE, recentBytes: 64 * MiB },
  remote: { gatherMillis: SECOND, compactMillis: 15 * MINUTE, recentBytes: 512 * MiB },
};

export function paceOf(bucket: Bucket, flags: HistoryFlags): typeof USUAL.folder {
  const usual = bucket.isRemote ? USUAL.remote : USUAL.folder;
  return {
    ...usual,
    compactMillis: flags.compactInterval ?? usual.compactMillis,
    recentBytes: flags.recentMemory ?? Math.min(usual.recentBytes, containerMemory() / 2),
  };
}

export interface CatalogFlags {
  readonly blobStoreUrl?: string;
  /** Counts only without `blobStoreUrl`. */
  readonly dataDir?: string;
  readonly databaseUrl?: string;
}

export interface HistoryFlags extends CatalogFlags {
  readonly history: boolean;
  readonly retention: number;
  readonly retentionSize: number;
  readonly traceRetention?: number;
  readonly compactInterval?: number;
  readonly recentMemory?: number;
  readonly maxSeries: number;
}

const namedByPath = (path: string): CatalogPlace => ({
  catalogUrl: path,
  catalogName: `${hostname()}:${path}`,
});

/** Where the catalog is. A bucket that is not a folder has none unless it is given one. */
export function findCatalog({ databaseUrl, blobStoreUrl, dataDir }: CatalogFlags): CatalogPlace | undefined {
  if (databaseUrl && isPostgresUrl(databaseUrl)) {
    // A socket's URL has no host.
    const { hostname: host, port, pathname } = URL.parse(databaseUrl.replace('@/', '@localhost/')) ?? {};
    if (pathname === undefined)
      throw new InputError('--database-url is not a URL; percent-encode any / ? or # in its password');
    return {
      catalogUrl: databaseUrl,
      catalogName: `postgres://${isLoopback(host || 'localhost') ? 'localhost' : host}:${port || 5432}${pathname}`,
    };
  }
  const folder = blobStoreUrl ? folderOfBucket(blobStoreUrl) : dataDir;
  // The bucket does not see a folder whose name starts with a dot.
  const usual = folder && resolve(folder, '.history', 'catalog.db');
  const given = databaseUrl && /^sqlite:(?:\/\/)?([^?]+)$/.exec(databaseUrl)?.[1];
  if (databaseUrl && (!given || given === ':memory:')) {
    throw new InputError(
      '--database-url must look like postgres://user@host/database, or sqlite:///var/lib/hotedge/catalog.db',
    );
  }
  if (given && resolve(given) !== usual) return namedByPath(resolve(given));
  // This name holds wherever the folder is mounted or copied.
  return usual ? { catalogUrl: usual, catalogName: 'the one in the data folder' } : undefined;
}

function temporaryCatalog({ onStop }: Process): CatalogPlace {
  const folder = mkdtempSync(join(tmpdir(), 'hotedge-catalog-'));
  onStop(() => rm(folder, { recursive: true, force: true }));
  return namedByPath(join(folder, 'catalog.db'));
}

/** Returns nothing if history is off. */
export async function setUpHistory(
  host: Process,
  bucket: Bucket,
  flags: HistoryFlags,
): Promise<HistoryStore | undefined> {
  const isInMemory = flags.blobStoreUrl?.startsWith('mem:');
  const place = flags.history && (findCatalog(flags) ?? (isInMemory && temporaryCatalog(host)));
  if (!place) {
    const cause = flags.history
      ? 'the bucket is remote and there is no --database-url'
      : '--no-history asks so';
    host.log.info(`history is off, because ${cause}; only CPU profiles for default.pgo are accepted`);
    return undefined;
  }
  const settings = {
    ...place,
    retentionMillis: flags.retention || Number.POSITIVE_INFINITY,
    traceRetentionMillis: flags.traceRetention || Number.POSITIVE_INFINITY,
    retentionBytes: flags.retentionSize || Number.POSITIVE_INFINITY,
    ...paceOf(bucket, flags),
    maxSeries: flags.maxSeries,
    maxFrames: maxFrames(),
    isRemote: bucket.isRemote,
    hasLateWrites: hasLateWrites(bucket, place),
  };
  const history = await openHistory(bucket, settings, host.log, host.metrics);
  host.onStop(() => history.close());
  host.dependencies.push({ name: 'catalog', check: () => history.check() });
  return history;
}
