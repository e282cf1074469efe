// The arithmetic of one batch, with no I/O: the new sum is the old one, plus what arrived, minus what aged out.

import { CPU_HEADER, hasNegativeValues } from '../../profile/cpu-profile.js';
import { UNLIMITED } from '../../profile/limits.js';
import type { BundleRow } from '../../profile/merge/bundle.js';
import { BundleBuilder, sumRows } from '../../profile/merge/bundle.js';
import { ProfileMerger } from '../../profile/merge/merge.js';
import type { Profile } from '../../profile/model.js';
import { decodeProfile } from '../../profile/pprof/decode.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { totalValues } from '../../profile/totals.js';
import { withoutAddresses } from '../../profile/transform/without-addresses.js';
import { freeBuffers } from '../../system/garbage.js';
import { defineTask } from '../../system/threads.js';
import { MiB } from '../../text/bytes.js';
import { type Arrived, decodePack, encodePack, type Pack, type PackedUpload } from './pack.js';

/** Past this many frames, compressing the sum well would hold up the next batch. */
const LARGE_SUM_FRAMES = 2 * MiB;

/** What is known of a pack's uploads that are still in the sum. The 64-bit numbers are decimal. */
export interface PackSummary {
  readonly count: number;
  readonly oldest: number;
  readonly timeNanos: string;
  readonly period: string;
}

export const totalsOf = (profile: Profile): bigint[] => [
  ...totalValues(profile),
  profile.header.durationNanos,
];

export interface FoldInput {
  readonly sum: Uint8Array | undefined;
  readonly arrived: Arrived['pack'];
  /** Uploads that arrived before `cutoff` leave the sum. Those before `lastCutoff` already have. */
  readonly cutoff: number;
  readonly lastCutoff: number;
  /** Stored packs with uploads that leave. */
  readonly ageing: readonly Uint8Array[];
  /** Small stored packs to copy into the new one. None of their uploads leaves. */
  readonly absorbed: readonly Uint8Array[];
  /** The summaries of all the packs that are not ageing. */
  readonly others: readonly PackSummary[];
  /** False when nothing ever ages out, and so no pack is needed. */
  readonly keepsPacks: boolean;
}

export interface FoldOutput {
  readonly sum: Uint8Array;
  readonly totals: string[];
  readonly pack: { readonly bytes: Uint8Array; readonly summary: PackSummary } | undefined;
  /** What is left of each ageing pack. */
  readonly aged: readonly (PackSummary | undefined)[];
}

/** The earliest known time and the longest period, as a merge gives them. */
function combineTimes(parts: readonly Pick<PackSummary | PackedUpload, 'timeNanos' | 'period'>[]): {
  timeNanos: bigint;
  period: bigint;
} {
  const times = parts.map((part) => BigInt(part.timeNanos)).filter((time) => time !== 0n);
  return {
    timeNanos: times.reduce((a, b) => (a < b ? a : b), times[0] ?? 0n),
    period: parts.map((part) => BigInt(part.period)).reduce((a, b) => (a > b ? a : b), 0n),
  };
}

export function summarise(uploads: readonly PackedUpload[]): PackSummary | undefined {
  if (uploads.length === 0) return undefined;
  const { timeNanos, period } = combineTimes(uploads);
  const oldest = uploads.reduce(
    (least, upload) => Math.min(least, upload.arrivedAt),
    Number.POSITIVE_INFINITY,
  );
  return { count: uploads.length, oldest, timeNanos: String(timeNanos), period: String(period) };
}

function* rowsOf(uploads: readonly PackedUpload[]): Generator<BundleRow> {
  for (const { row } of uploads) {
    freeBuffers();
    yield row;
  }
}

/** Packs that earlier releases stored have addresses. */
export function sumOf({ symbols, uploads }: Pack): Profile {
  const durationNanos = uploads.reduce((total, upload) => total + upload.durationNanos, 0n);
  return withoutAddresses(
    sumRows(symbols, rowsOf(uploads), { ...CPU_HEADER, ...combineTimes(uploads), durationNanos }),
  );
}

export function negated({ header, samples, ...tables }: Profile): Profile {
  return {
    ...tables,
    header: { ...header, durationNanos: -header.durationNanos },
    samples: { ...samples, values: samples.values.map((value) => -value) },
  };
}

export function arrivedIn(pack: Pack, from: number, to = Number.POSITIVE_INFINITY): Pack {
  return { ...pack, uploads: pack.uploads.filter(({ arrivedAt }) => arrivedAt >= from && arrivedAt < to) };
}

/** Stored packs are decoded one at a time, since each has its own copy of the stacks. */
function joinPacks(stored: readonly Uint8Array[], arrived: Pack, cutoff: number): Pack {
  if (stored.length === 0) return arrived;
  const builder = new BundleBuilder(CPU_HEADER.sampleTypes);
  const uploads = [...stored, undefined].flatMap((bytes) => {
    freeBuffers();
    const pack = bytes ? arrivedIn(decodePack(bytes), cutoff) : arrived;
    const rows = pack.uploads.map((upload) => upload.row);
    return builder.addRows(pack.symbols, rows).map((row, at) => ({ ...pack.uploads[at], row }));
  });
  return { symbols: builder.symbols(), uploads };
}

/** The sum of what arrived, and the pack that keeps it. */
function takeArrived(input: FoldInput): { sum: Profile; uploads: Pack['uploads']; pack: FoldOutput['pack'] } {
  const { arrived: given, absorbed, cutoff } = input;
  const whole = given instanceof Uint8Array ? decodePack(given) : given;
  const arrived = arrivedIn(whole, cutoff);
  const taken = { sum: sumOf(arrived), uploads: arrived.uploads };
  if (!input.keepsPacks) return { ...taken, pack: undefined };
  const pack = joinPacks(absorbed, arrived, cutoff);
  const summary = summarise(pack.uploads);
  const isAsGiven =
    given instanceof Uint8Array && absorbed.length === 0 && summary?.count === whole.uploads.length;
  return { ...taken, pack: summary && { bytes: isAsGiven ? given : encodePack(pack), summary } };
}

/** Each addend is let go once it is in the merger, and the merger once it has given the sum: any may be large. */
function addUp(input: FoldInput): Pick<FoldOutput, 'pack' | 'aged'> & { sum: Profile } {
  const { cutoff } = input;
  const merger = new ProfileMerger();
  const add = (profile: Profile): void => {
    merger.add(profile);
    freeBuffers();
  };
  const addOldSum = (): void => input.sum && add(withoutAddresses(decodeProfile(input.sum, UNLIMITED)));
  const addArrived = (): Omit<ReturnType<typeof takeArrived>, 'sum'> => {
    const { sum, ...rest } = takeArrived(input);
    add(sum);
    return rest;
  };
  // A merge keeps its first profile's main program for good, and the old sum's may be the one that is leaving.
  const isAgeing = input.ageing.length > 0;
  if (!isAgeing) addOldSum();
  const { uploads, pack } = addArrived();
  if (isAgeing) addOldSum();
  const aged = input.ageing.map((stored) => {
    const old = decodePack(stored);
    add(negated(sumOf(arrivedIn(old, input.lastCutoff, cutoff))));
    return summarise(arrivedIn(old, cutoff).uploads);
  });
  freeBuffers();
  const sum = merger.result();
  if (!isAgeing) return { sum, pack, aged };
  if (hasNegativeValues(sum)) throw new Error('the stored sum does not hold the uploads that its packs list');
  const left = [...input.others, ...aged.filter((summary) => summary !== undefined), ...uploads];
  return { sum: { ...sum, header: { ...sum.header, ...combineTimes(left) } }, pack, aged };
}

export const foldTask = defineTask(import.meta.url, function fold(input: FoldInput): FoldOutput {
  const { sum, ...packs } = addUp(input);
  freeBuffers();
  return {
    ...packs,
    sum: encodeProfile(sum, sum.samples.stacks.length > LARGE_SUM_FRAMES ? 1 : 4),
    totals: totalsOf(sum).map(String),
  };
});
