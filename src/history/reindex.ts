import type { Bucket } from '../bucket/bucket.js';
import type { Usage } from './catalog/lookups.js';
import { releaseLease, takeLease } from './lease.js';
import { startWriter } from './store-threads.js';

/** Replaces the catalog with one made from the bucket alone. It changes no profile, and refuses while a server is running. */
export async function reindex(
  bucket: Bucket,
  { catalogUrl, catalogName }: { catalogUrl: string; catalogName: string },
): Promise<Usage & { profiles: number; problems: readonly string[] }> {
  await takeLease(bucket, catalogName);
  const writer = await startWriter(bucket, catalogUrl, true);
  try {
    const { problems } = await writer.call('catchUp', undefined);
    return {
      ...(await writer.call('usage', undefined)),
      profiles: await writer.call('countProfiles', undefined),
      problems,
    };
  } finally {
    await writer.stop();
    await releaseLease(bucket, catalogName);
  }
}
