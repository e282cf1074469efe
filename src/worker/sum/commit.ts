import { type Bucket, BucketFullError } from '../../bucket/bucket.js';
import { mapConcurrently } from '../../system/pacing.js';
import type { Threads } from '../../system/threads.js';
import { ledgerKey, partsFolder } from '../keys.js';
import { foldTask } from './fold.js';
import { commitLedger, LostRace, type PackEntry, readPart, type StoredLedger, writePart } from './ledger.js';
import type { Arrived } from './pack.js';
import { addReceipts } from './receipts.js';
import { planWindow } from './window.js';

export const READS_AT_ONCE = 8;

export interface SumSettings {
  readonly bucket: Bucket;
  readonly threads: Threads;
  /** 0 keeps every upload. */
  readonly windowMillis: number;
}

/** Adds a pack to the sum, takes out what has aged, and commits with receipts for `ids`. */
export async function commitPack(
  { bucket, threads, windowMillis }: SumSettings,
  app: string,
  stored: StoredLedger,
  arrived: Arrived,
  ids: readonly string[] = [],
  mayForget = false,
): Promise<StoredLedger> {
  const { ledger } = stored;
  const newest = Math.max(ledger.newest, arrived.newest);
  const { cutoff, ageing, absorbed, untouched } = planWindow(ledger, newest, windowMillis);
  const readPacks = (packs: readonly PackEntry[]): Promise<Uint8Array[]> =>
    mapConcurrently(packs, READS_AT_ONCE, ({ name }) => readPart(bucket, app, stored, name));
  const folded = await threads.run(foldTask, {
    sum: ledger.sum ? await readPart(bucket, app, stored, ledger.sum) : undefined,
    arrived: arrived.pack,
    cutoff,
    lastCutoff: ledger.cutoff,
    ageing: await readPacks(ageing),
    absorbed: await readPacks(absorbed),
    others: [...absorbed, ...untouched],
    keepsPacks: windowMillis > 0,
  });

  const packs = [
    ...ageing.flatMap((pack, at) => (folded.aged[at] ? [{ ...pack, ...folded.aged[at] }] : [])),
    ...untouched,
  ];
  const written: string[] = [];
  const write = async (kind: 'sum' | 'pack', bytes: Uint8Array): Promise<string> => {
    written.push(await writePart(bucket, app, ledger, kind, bytes));
    return written[written.length - 1];
  };
  try {
    if (folded.pack) {
      const { bytes, summary } = folded.pack;
      packs.push({ ...summary, name: await write('pack', bytes), size: bytes.length });
    }
    const sum = await write('sum', folded.sum);
    const receipts = await addReceipts(bucket, app, ledger, ids, mayForget);
    const next = {
      ...ledger,
      ...receipts,
      sequence: ledger.sequence + 1,
      sum,
      cutoff,
      newest,
      totals: folded.totals,
      packs,
    };
    return await commitLedger(bucket, app, next, stored.version);
  } catch (error) {
    // Each failed try would otherwise leave its parts behind, and on a full disk less room for the next.
    const isUncommitted =
      error instanceof LostRace ||
      (error instanceof BucketFullError && (await bucket.stat(ledgerKey(app)))?.version === stored.version);
    if (isUncommitted) for (const name of written) await bucket.delete(partsFolder(app) + name);
    throw error;
  }
}
