import { CPU_HEADER, toPgoInput } from '../../profile/cpu-profile.js';
import { BundleBuilder, decodeRow } from '../../profile/merge/bundle.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { decompress } from '../../profile/pprof/decompress.js';
import { checkedInt64, int64Column } from '../../profile/tables/int64.js';
import { totalValues } from '../../profile/totals.js';
import { withoutAddresses } from '../../profile/transform/without-addresses.js';
import { freeBuffers } from '../../system/garbage.js';
import { defineTask } from '../../system/threads.js';
import { InputError } from '../../text/errors.js';
import { profileOf } from '../parcel.js';
import { totalsOf } from './fold.js';
import type { Arrived, PackedUpload } from './pack.js';
import { newestOf, openPack } from './pack.js';

// The first step of a batch: what waited becomes one pack. Only then is the newest arrival, and so the window, known.

/** A staged upload, or a pack whose uploads at the places in `wanted` are still to be merged. */
export type Waiting =
  | { readonly bytes: Uint8Array; readonly arrivedAt: number }
  | { readonly pack: Uint8Array; readonly wanted: readonly number[] };

export interface IntakeInput {
  readonly waiting: readonly Waiting[];
  readonly maxBytes: number;
  /** The sum's sample count, CPU time and duration, in decimal, to find the upload that would overflow them. */
  readonly totals: readonly string[];
}

export interface IntakeOutput {
  /** The uploads that cannot be merged, by their place among all that were wanted. One from a pack comes as pprof. */
  readonly refusals: ReadonlyMap<number, { readonly reason: string; readonly bytes: Uint8Array }>;
  readonly arrived: Arrived;
}

const CPU_WORDS = 2 * CPU_HEADER.sampleTypes.length;

function totalsOfPacked({ row, durationNanos }: PackedUpload): bigint[] {
  const { samples, words } = decodeRow(row, CPU_WORDS, Number.POSITIVE_INFINITY);
  const values = int64Column(words, words.length / 2);
  return [...totalValues({ header: CPU_HEADER, samples: { count: samples.length, values } }), durationNanos];
}

export const intakeTask = defineTask(import.meta.url, function intake(input: IntakeInput): IntakeOutput {
  const builder = new BundleBuilder(CPU_HEADER.sampleTypes, { dropLabels: true });
  const decoder = new PprofDecoder();
  const refusals = new Map<number, { reason: string; bytes: Uint8Array }>();
  let [totals, place] = [input.totals.map(BigInt), 0];
  const count = (own: readonly bigint[]): void => {
    totals = own.map((value, at) => checkedInt64(totals[at] + value, "the app's total"));
  };
  const unlessRefused = (take: () => PackedUpload, bytes: () => Uint8Array): PackedUpload[] => {
    place++;
    freeBuffers();
    try {
      return [take()];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refusals.set(place - 1, { reason: error.message, bytes: bytes() });
      return [];
    }
  };
  const takeStaged = (bytes: Uint8Array, arrivedAt: number): PackedUpload => {
    const profile = toPgoInput(decoder.decode(decompress(bytes, { maxBytes: input.maxBytes })));
    count(totalsOf(profile));
    const { timeNanos, durationNanos, period } = profile.header;
    return { arrivedAt, timeNanos, durationNanos, period, row: builder.add(withoutAddresses(profile)) };
  };
  const takePacked = (pack: ReturnType<typeof openPack>, wanted: readonly number[]): PackedUpload[] =>
    wanted.flatMap((at) => {
      const upload = pack.uploads[at];
      const take = (): PackedUpload => {
        count(totalsOfPacked(upload));
        return upload.arrivedAt > Date.now() ? { ...upload, arrivedAt: Date.now() } : upload;
      };
      return unlessRefused(take, () => profileOf(pack.readSymbols(), upload));
    });

  const uploads: PackedUpload[] = [];
  for (const waiting of input.waiting) {
    if ('bytes' in waiting) {
      uploads.push(
        ...unlessRefused(
          () => takeStaged(waiting.bytes, waiting.arrivedAt),
          () => waiting.bytes,
        ),
      );
      continue;
    }
    const pack = openPack(waiting.pack);
    const taken = takePacked(pack, waiting.wanted);
    // Usually one parcel is all that there is, and its stacks need no second interning.
    if (input.waiting.length === 1 && pack.uploads.every((upload, at) => upload === taken[at]))
      return { refusals, arrived: { pack: waiting.pack, newest: newestOf(taken) } };
    const rows = builder.addRows(
      pack.readSymbols(),
      taken.map(({ row }) => row),
    );
    uploads.push(...taken.map((upload, at) => ({ ...upload, row: rows[at] })));
  }
  return { refusals, arrived: { pack: { symbols: builder.symbols(), uploads }, newest: newestOf(uploads) } };
});
