import { ABSENT, type Bucket, BucketFullError } from '../bucket/bucket.js';
import { backoffMillis, sleep } from '../system/pacing.js';
import { MINUTE } from '../text/duration.js';
import { InputError, UnavailableError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import { HISTORY_FOLDER } from './format/object.js';

const LEASE_KEY = `${HISTORY_FOLDER}lease`;
export const LEASE_MILLIS = MINUTE;
const MAX_TRIES = 6;

/**
 * Servers that share a catalog may share a bucket. With two catalogs, each would miss the other's
 * profiles and compact the same ones, so the bucket names the catalog in use. This takes or renews the lease.
 */
export async function takeLease(bucket: Bucket, catalogName: string): Promise<void> {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const current = await bucket.get(LEASE_KEY);
    const holder = current && Buffer.from(current.bytes).toString();
    if (current && holder !== catalogName && Date.now() - current.lastModified < LEASE_MILLIS) {
      throw new InputError(
        `another server keeps this bucket's history in another catalog (${excerpt(holder ?? '', 200)}); ` +
          'give both the same --database-url, or stop that server and wait a minute',
      );
    }
    try {
      if (await bucket.put(LEASE_KEY, Buffer.from(catalogName), current?.version ?? ABSENT)) return;
    } catch (error) {
      if (error instanceof BucketFullError) return;
      throw error;
    }
    await sleep(backoffMillis(tries + 1, 20, 500));
  }
  throw new UnavailableError(
    'the bucket keeps refusing conditional writes; check that the store supports If-Match',
  );
}

export async function releaseLease(bucket: Bucket, catalogName: string): Promise<void> {
  const current = await bucket.get(LEASE_KEY);
  if (current && Buffer.from(current.bytes).toString() === catalogName)
    await bucket.delete(LEASE_KEY, current.version);
}
