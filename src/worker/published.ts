import type { Bucket, ObjectInfo, StoredObject } from '../bucket/bucket.js';
import { listAll } from '../bucket/bucket.js';
import { DamageError, damageError } from '../bucket/damage.js';
import { mapConcurrently, sleep, withTimeLimit } from '../system/pacing.js';
import { DAY, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import { plural } from '../text/plural.js';
import type { Courier } from './courier.js';
import type { Announce } from './events.js';
import { isSoundProfile } from './gzip-check.js';
import { publishedKey, rejectedFolder } from './keys.js';
import { readLedger } from './sum/ledger.js';
import { listApps, listWaiting } from './waiting.js';
import type { LocalWorker } from './worker.js';

/** An upload that has been staged for longer than this has no worker, and is not worth waiting for. */
const MERGE_WAIT_MILLIS = 3 * SECOND;
const HAND_OVER_MILLIS = 10 * SECOND;
const POLL_MILLIS = 25;
const MAX_LOOKED_AT = 1000;

/** Each app that has a default.pgo, in name order, once what was just uploaded has had a moment to be merged. */
export async function listPublished(settings: Downloading): Promise<{ app: string; info: ObjectInfo }[]> {
  const { bucket, courier } = settings;
  const merging = courier
    .deliverAll()
    .then((owed) => mapConcurrently(owed, 16, (app) => awaitFreshUploads(settings, app)));
  await withTimeLimit(MERGE_WAIT_MILLIS, merging).catch(() => {});
  const apps = await listApps(bucket);
  const infos = await mapConcurrently(apps, 16, (app) => bucket.stat(publishedKey(app)));
  return infos.flatMap((info, at) => (info ? [{ app: apps[at], info }] : []));
}

/**
 * Gives the worker a moment to merge what was just uploaded, so that a script can upload and then
 * download. Returns whether anything is still staged.
 */
async function awaitFreshUploads(
  { bucket, worker }: { bucket: Bucket; worker?: LocalWorker },
  app: string,
): Promise<boolean> {
  const newest = (await listWaiting(bucket, app, MAX_LOOKED_AT)).at(-1);
  if (!newest) return false;
  void worker?.hurry(app);
  const deadline = Math.min(Date.now(), newest.lastModified) + MERGE_WAIT_MILLIS;
  while (Date.now() < deadline) {
    await sleep(bucket.isRemote ? 4 * POLL_MILLIS : POLL_MILLIS);
    if (!(await bucket.stat(newest.key))) return false;
  }
  return true;
}

/** An app's default.pgo. Throws if it is damaged. */
export async function readPublished(bucket: Bucket, app: string): Promise<StoredObject | undefined> {
  const published = await bucket.get(publishedKey(app));
  if (published && !(await isSoundProfile(published.bytes))) throw damageError(published.key);
  return published;
}

export interface Downloading {
  readonly bucket: Bucket;
  readonly announce: Announce;
  readonly worker?: LocalWorker;
  readonly courier: Pick<Courier, 'deliver' | 'deliverAll'>;
  readonly onDamage: (app: string) => void;
}

/** An app's default.pgo once what was just uploaded is in it, whether any upload is still waiting, and what it lacks. */
export type CurrentReader = (
  app: string,
) => Promise<{ published?: StoredObject; isBehind: boolean; warnings: string[] }>;

async function warnOfRejected(bucket: Bucket, app: string): Promise<string[]> {
  const rejected = await listAll(bucket, rejectedFolder(app), MAX_LOOKED_AT);
  const count = rejected.filter(({ lastModified }) => Date.now() - lastModified < DAY).length;
  const where = `${plural(count, 'object')} in ${rejectedFolder(app)}`;
  return count > 0
    ? [`this default.pgo lacks ${where} that could not be merged; the worker's log says why`]
    : [];
}

export function currentReader(settings: Downloading): CurrentReader {
  const { bucket, announce, onDamage } = settings;
  return async (app) => {
    // With the catalog away or the disk full, what is merged is still worth having.
    const lacking = await withTimeLimit(HAND_OVER_MILLIS, settings.courier.deliver(app)).catch((error) => [
      `this default.pgo may lack the latest uploads: ${messageOf(error)}`,
    ]);
    const isBehind = await awaitFreshUploads(settings, app);
    const warnings = [...lacking, ...(isBehind ? [BEHIND] : []), ...(await warnOfRejected(bucket, app))];
    for (let deadline = 0; ; await sleep(4 * POLL_MILLIS)) {
      try {
        const published = await readPublished(bucket, app);
        if (published || isBehind || !(await readLedger(bucket, app))?.ledger.sum)
          return { published, isBehind, warnings };
        throw damageError(publishedKey(app), 'is missing');
      } catch (error) {
        if (!(error instanceof DamageError)) throw error;
        // A worker can make it again from the sum.
        if (deadline === 0) announce('profile.wanted', { app });
        deadline ||= Date.now() + MERGE_WAIT_MILLIS;
        if (Date.now() < deadline) continue;
        onDamage(app);
        throw error;
      }
    }
  };
}

const BEHIND = 'this default.pgo lacks uploads that are waiting to be merged; check that a worker is running';
