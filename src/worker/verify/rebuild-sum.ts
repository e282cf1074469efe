// The sum is its packs added up, and default.pgo is the sum unless it is pruned. So each can stand in for another.

import { type Bucket, listAll, type StoredObject } from '../../bucket/bucket.js';
import { copyAside } from '../../bucket/damage.js';
import { CPU_HEADER, hasNegativeValues, toPgoInput } from '../../profile/cpu-profile.js';
import { UNLIMITED } from '../../profile/limits.js';
import { BundleBuilder } from '../../profile/merge/bundle.js';
import { mergeProfiles, ProfileMerger } from '../../profile/merge/merge.js';
import type { Profile } from '../../profile/model.js';
import { decodeProfile } from '../../profile/pprof/decode.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { bufferOf } from '../../profile/tables/strings.js';
import { withoutAddresses } from '../../profile/transform/without-addresses.js';
import { ledgerKey, partsFolder, publishedKey } from '../keys.js';
import { arrivedIn, negated, type PackSummary, summarise, sumOf, totalsOf } from '../sum/fold.js';
import { commitLedger, emptyLedger, type Ledger, readLedger, writePart } from '../sum/ledger.js';
import { decodePack, encodePack, type Pack } from '../sum/pack.js';

/** Commits a ledger that uses none of the `unusable` objects, and says what it did. */
export async function rebuildSum(
  bucket: Bucket,
  app: string,
  unusable: ReadonlySet<string>,
): Promise<string[]> {
  const isUsable = (name: string): boolean => !unusable.has(partsFolder(app) + name);
  const read = async (name: string): Promise<Uint8Array> =>
    ((await bucket.get(partsFolder(app) + name)) as StoredObject).bytes;
  const object = await bucket.get(ledgerKey(app));
  const published = (await bucket.get(publishedKey(app)))?.bytes;
  const done: string[] = [];
  let ledger = unusable.has(ledgerKey(app)) ? undefined : (await readLedger(bucket, app))?.ledger;
  if (!ledger) {
    if (object) done.push(`copied ${object.key} to ${await copyAside(bucket, object)}`);
    const names = (await listAll(bucket, partsFolder(app))).map(({ key }) =>
      key.slice(partsFolder(app).length),
    );
    ledger = await guessLedger(names.filter(isUsable), read, published, object?.bytes);
  }

  const packs = ledger.packs.filter(({ name }) => isUsable(name));
  const hasAllPacks = packs.length > 0 && packs.length === ledger.packs.length;
  const ofPacks = new ProfileMerger();
  ofPacks.add(sumOf({ symbols: new BundleBuilder(CPU_HEADER.sampleTypes).symbols(), uploads: [] }));
  for (const { name } of packs) ofPacks.add(sumOf(arrivedIn(decodePack(await read(name)), ledger.cutoff)));
  const ownSum = ledger.sum && isUsable(ledger.sum) ? await read(ledger.sum) : undefined;
  const whole = ownSum ?? (hasAllPacks ? undefined : published);
  const sum = whole ? toPgoInput(decodeProfile(whole, UNLIMITED)) : ofPacks.result();

  let kept = packs;
  if (whole && packs.length > 0 && !hasAllPacks) {
    const rest = packOfRest(sum, ofPacks.result(), ledger.newest);
    // Without packs, the next batch takes the whole sum in as one upload.
    kept = [];
    if (rest) {
      const bytes = encodePack(rest);
      const name = await writePart(bucket, app, ledger, 'pack', bytes);
      kept = [...packs, { ...(summarise(rest.uploads) as PackSummary), name, size: bytes.length }];
    }
  }
  const next: Ledger = {
    ...ledger,
    sequence: ledger.sequence + 1,
    sum: ownSum ? ledger.sum : await writePart(bucket, app, ledger, 'sum', encodeProfile(sum)),
    totals: totalsOf(sum).map(String),
    packs: kept,
    sealedReceipts: ledger.sealedReceipts.filter(({ name }) => isUsable(name)),
  };
  await commitLedger(bucket, app, next, object?.version);
  const source = ownSum
    ? 'its sound sum'
    : hasAllPacks
      ? 'its packs'
      : whole
        ? 'default.pgo, with any pruning that it has'
        : 'the packs that are sound; the other uploads are lost';
  return [...done, `rebuilt the sum and the ledger of ${app} from ${source}`];
}

/** What the lost packs held, as one upload that ages out with the newest. Nothing, if the sum was pruned. */
function packOfRest(sum: Profile, ofPacks: Profile, arrivedAt: number): Pack | undefined {
  const rest = mergeProfiles([withoutAddresses(sum), negated(ofPacks)]);
  if (hasNegativeValues(rest)) return undefined;
  const builder = new BundleBuilder(CPU_HEADER.sampleTypes, { dropLabels: true });
  const { timeNanos, durationNanos, period } = rest.header;
  const uploads = [{ arrivedAt, timeNanos, durationNanos, period, row: builder.add(rest) }];
  return { symbols: builder.symbols(), uploads };
}

/** A ledger for the parts that there are. Which packs were in use is not known, so it has none. */
async function guessLedger(
  names: readonly string[],
  read: (name: string) => Promise<Uint8Array>,
  published: Uint8Array | undefined,
  damaged: Uint8Array | undefined,
): Promise<Ledger> {
  const sums = names.filter((name) => name.endsWith('.sum'));
  // A second sum is that of a batch that was cut short, before or after its commit.
  let sum = sums.length === 1 ? sums[0] : undefined;
  for (const name of sums) if (published && Buffer.compare(await read(name), published) === 0) sum = name;
  // Whatever can still be read of its receipts keeps a retry from counting twice.
  const receipts = /"receipts":\[([^\]]*)/
    .exec(damaged ? bufferOf(damaged).toString() : '')?.[1]
    .match(/[\w.-]+/g);
  return {
    ...emptyLedger(),
    sum,
    receipts: receipts ?? [],
    sealedReceipts: names
      .filter((name) => name.endsWith('.receipts'))
      .map((name) => ({ name, sealedAt: Date.now() })),
  };
}
