import { basename } from 'node:path';
import { type Bucket, deleteObjects, type ObjectInfo, type StoredObject } from '../bucket/bucket.js';
import { damageError } from '../bucket/damage.js';
import { UNLIMITED } from '../profile/limits.js';
import { mapConcurrently } from '../system/pacing.js';
import { MiB } from '../text/bytes.js';
import { finishDeleting } from './delete-app.js';
import { ledgerKey, publishedKey, rejectedFolder, stagingFolder } from './keys.js';
import { isParcel, openParcel } from './parcel.js';
import type { PruneRules } from './prune-rules.js';
import { type Publication, publish } from './publish.js';
import { commitPack, READS_AT_ONCE, type SumSettings } from './sum/commit.js';
import type { Waiting } from './sum/intake.js';
import { intakeTask } from './sum/intake.js';
import {
  commitLedger,
  emptyLedger,
  hasLostLedger,
  type Ledger,
  LostRace,
  readLedger,
  readPart,
  removeUnusedParts,
  type StoredLedger,
} from './sum/ledger.js';
import type { Arrived } from './sum/pack.js';
import { loadReceipts, type ReceiptCache } from './sum/receipts.js';
import { isBehindWindow } from './sum/window.js';
import { listWaiting } from './waiting.js';

const MAX_LISTED = 4000;
const MAX_BATCH = { count: 1000, bytes: 32 * MiB };

export interface BatchSettings extends SumSettings {
  readonly pruneRules: PruneRules;
  readonly maxProfileBytes: number;
  readonly onSetAside: (app: string, key: string, reason: string) => void;
}

/** What a worker remembers of an app between batches. It only saves work, and may be lost. */
export interface AppMemory {
  readonly receipts: ReceiptCache;
  publication?: Publication;
}

export interface BatchResult {
  /** The uploads that this batch added, each by the key that it had or would have had in staging. */
  readonly merged: readonly string[];
  readonly hasMore: boolean;
}

/**
 * Merges one batch of an app's staged uploads and publishes the result. It may be interrupted at any
 * point, and may run in several processes at once; the losers throw LostRace.
 */
export async function mergeBatch(
  settings: BatchSettings,
  app: string,
  memory: AppMemory,
): Promise<BatchResult> {
  const { bucket, threads, windowMillis } = settings;
  // The ledger is read before the uploads are listed. So if a listed upload has no receipt, any other worker's
  // commit of it comes after this reading, and ours will fail.
  let stored = await openLedger(bucket, app);
  if (!stored) return { merged: [], hasMore: false };
  const listed = await listWaiting(bucket, app, MAX_LISTED);
  const isMerged = listed.length > 0 ? await loadReceipts(bucket, app, stored, memory.receipts) : () => false;
  const isRepeat = (object: ObjectInfo): boolean => !isParcel(object) && isMerged(stagedId(app, object));
  const repeats = listed.filter(isRepeat);
  await deleteObjects(bucket, repeats);
  const waiting = listed.filter((object) => !isRepeat(object));

  const batch = takeBatch(waiting);
  let taken: Taken | undefined;
  if (batch.length > 0 || isBehindWindow(stored.ledger, windowMillis)) {
    const read = await mapConcurrently(batch, READS_AT_ONCE, ({ key }) => bucket.get(key));
    taken = await takeIn(
      settings,
      app,
      stored.ledger,
      read.filter((object) => object !== undefined),
      isMerged,
    );
    if (taken.ids.length > 0 || isBehindWindow(stored.ledger, windowMillis)) {
      await adoptEarlierWork(settings, app, stored, taken.arrived.newest);
      // A parcel that is still to be read may hold uploads whose receipts are old.
      const mayForget = listed.length < MAX_LISTED && !waiting.slice(batch.length).some(isParcel);
      stored = await commitPack(settings, app, stored, taken.arrived, taken.ids, mayForget);
    }
  }

  const before = memory.publication;
  memory.publication = await publish(bucket, threads, app, settings.pruneRules.get(app) ?? [], before);
  await deleteObjects(bucket, taken?.objects ?? []);
  if (memory.publication !== before) await removeUnusedParts(bucket, app);
  const hasMore = batch.length < waiting.length || isBehindWindow(stored.ledger, windowMillis);
  const merged = taken?.ids.map((id) => stagingFolder(app) + id) ?? [];
  return { merged, hasMore: hasMore || listed.length >= MAX_LISTED };
}

const stagedId = (app: string, { key }: ObjectInfo): string => key.slice(stagingFolder(app).length);

/** The app's ledger, made if there is something to merge. */
async function openLedger(bucket: Bucket, app: string): Promise<StoredLedger | undefined> {
  const stored = await readLedger(bucket, app);
  if (stored?.ledger.deleting) {
    await finishDeleting(bucket, app, stored);
    throw new LostRace();
  }
  if (stored) return stored;
  if (await hasLostLedger(bucket, app)) throw damageError(ledgerKey(app), 'is missing');
  if ((await listWaiting(bucket, app, MAX_LISTED)).length === 0) return undefined;
  return commitLedger(bucket, app, emptyLedger());
}

function takeBatch(waiting: readonly ObjectInfo[]): ObjectInfo[] {
  let bytes = 0;
  return waiting.slice(0, MAX_BATCH.count).filter(({ size }, at) => {
    bytes += size;
    return at === 0 || bytes <= MAX_BATCH.bytes;
  });
}

interface Taken {
  readonly arrived: Arrived;
  /** Of its uploads. */
  readonly ids: readonly string[];
  /** To delete once the pack is committed. */
  readonly objects: readonly StoredObject[];
}

/** Bundles the uploads that have no receipt and can be merged, and sets the others aside. */
async function takeIn(
  settings: BatchSettings,
  app: string,
  { totals }: Ledger,
  objects: readonly StoredObject[],
  isMerged: (id: string) => boolean,
): Promise<Taken> {
  const { threads, maxProfileBytes: maxBytes } = settings;
  const [ids, waiting] = [new Set<string>(), [] as Waiting[]];
  const isNew = (id: string): boolean => !isMerged(id) && !ids.has(id) && Boolean(ids.add(id));
  for (const object of objects) {
    const parcel = isParcel(object) && openParcel(object);
    if (parcel)
      waiting.push({ pack: parcel.pack, wanted: parcel.ids.flatMap((id, at) => (isNew(id) ? [at] : [])) });
    else if (isParcel(object))
      await setAside(settings, app, object.bytes, `parcel-${basename(object.key)}`, 'it is damaged');
    else if (isNew(stagedId(app, object))) {
      // A date in the future would age out everything that came after it.
      waiting.push({ bytes: object.bytes, arrivedAt: Math.min(Math.floor(object.lastModified), Date.now()) });
    }
  }
  const { refusals, arrived } = await threads.run(intakeTask, { waiting, totals, maxBytes });
  const wanted = [...ids];
  for (const [at, { reason, bytes }] of refusals) await setAside(settings, app, bytes, wanted[at], reason);
  return { arrived, ids: wanted.filter((_, at) => !refusals.has(at)), objects };
}

async function setAside(
  { bucket, onSetAside }: BatchSettings,
  app: string,
  bytes: Uint8Array,
  name: string,
  reason: string,
): Promise<void> {
  await bucket.put(rejectedFolder(app) + name, bytes);
  onSetAside(app, rejectedFolder(app) + name, reason);
}

/**
 * Takes in, as one upload, what was merged without being itemised: autopgo's default.pgo, or our own
 * sum from when there was no window. It arrives `now`, so that it ages out as new profiles replace it.
 */
async function adoptEarlierWork(
  settings: BatchSettings,
  app: string,
  stored: StoredLedger,
  now: number,
): Promise<void> {
  const { bucket, threads, windowMillis } = settings;
  const { ledger } = stored;
  if (ledger.sum && (windowMillis === 0 || ledger.packs.length > 0)) return;
  const foreign = ledger.sum ? undefined : await bucket.get(publishedKey(app));
  const bytes = ledger.sum ? await readPart(bucket, app, stored, ledger.sum) : foreign?.bytes;
  if (!bytes) return;
  const waiting = [{ bytes, arrivedAt: Math.max(now, ledger.newest) }];
  const { totals } = emptyLedger();
  const { refusals, arrived } = await threads.run(intakeTask, { waiting, totals, ...UNLIMITED });
  const reason = refusals.get(0)?.reason;
  if (reason !== undefined) {
    if (!foreign) throw new Error(`the stored sum cannot be read: ${reason}`);
    await setAside(settings, app, bytes, `default.pgo-${Date.now()}`, reason);
    return void (await bucket.delete(foreign.key, foreign.version));
  }
  await commitPack(settings, app, { ...stored, ledger: { ...ledger, sum: undefined } }, arrived);
  // The batch starts again, as it was checked against totals that have just changed.
  throw new LostRace();
}
