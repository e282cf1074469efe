// What each of the store's threads has: the catalog, the bucket by way of the main thread, and a cache of stacks.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { RecentCache } from '../../system/recent.js';
import { type Call, connect, type Methods } from '../../system/thread-calls.js';
import { MiB } from '../../text/bytes.js';
import { openDatabase } from '../catalog/database.js';
import type { Catalog } from '../catalog/schema.js';
import type { SymbolsCache } from '../format/block-reader.js';
import type { Objects } from '../format/object.js';
import { Gaps } from '../query/gaps.js';
import type { Reading } from '../query/plan.js';
import type { Lender } from '../recent/borrow.js';
import { type BucketMethods, ERROR_CLASSES, type LenderMethods, type ThreadData } from './link.js';

const SYMBOLS_BYTES = 16 * MiB;

export const { catalogUrl, ports }: ThreadData = workerData;
export const opening = openDatabase(catalogUrl);
// Its error belongs to the first call.
opening.catch(() => {});

export const withUpkeepLock = async <T>(work: () => Promise<T>): Promise<T> =>
  (await opening).withUpkeepLock(work);

let callMain: Call<BucketMethods>;

export const objects: Objects = {
  get: (key, range) => callMain('get', { key, range }),
  put: (key, bytes, expected) => callMain('put', { key, bytes, expected }),
  deleteAll: (keys) => callMain('deleteAll', keys),
  delete: (key) => callMain('delete', key),
  listAll: (folder) => callMain('listAll', folder),
};

export const newSymbolsCache = (): SymbolsCache => new RecentCache(SYMBOLS_BYTES);

/** For the threads that read. The result starts one reading. */
export function readingsOf(catalog: Catalog): (signal?: AbortSignal) => Reading {
  const callWriter = connect<LenderMethods>(ports[0], {}, ERROR_CLASSES);
  const lender: Lender = (request) => callWriter('lend', request);
  const symbols = newSymbolsCache();
  return (signal) => ({ catalog, objects, symbols, lender, gaps: new Gaps(), signal });
}

/** Answers the main thread's calls, and its last: `close`. */
export function serve(methods: Methods, catalog: () => Catalog | undefined): void {
  const close = async (): Promise<void> => {
    await catalog()?.destroy();
    (await opening).release();
  };
  callMain = connect<BucketMethods>(parentPort as MessagePort, { ...methods, close }, ERROR_CLASSES);
}
