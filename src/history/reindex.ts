import type { Bucket } from '../bucket/bucket.js';
import type { Usage } from './catalog/lookups.js';
import { releaseLease, takeLease } from './lease.js';
import { startWriter } from './store-threads.js';

/** Replaces the catalog with one made from the bucket alone. It changes no profile, and refuses while a server is running. */
export async function reindex(
  bucket: Bucket,
  { catalogPath, catalogName }: { catalogPath: string; catalogName: string },
): Promise<Usage & { problems: readonly string[] }> {
  await takeLease(bucket, catalogName);
  const writer = await startWriter(bucket, catalogPath, true);
  try {
    const { problems } = await writer.call('catchUp', undefined);
    return { ...(await writer.call('usage', undefined)), problems };
  } finally {
    await writer.stop();
    await releaseLease(bucket, catalogName);
  }
}
