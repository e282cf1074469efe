import { gzipSync } from 'node:zlib';
import { UNLIMITED } from '../../profile/limits.js';
import type { BundleRow } from '../../profile/merge/bundle.js';
import type { Profile } from '../../profile/model.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { decompress } from '../../profile/pprof/decompress.js';
import { encodeUncompressed } from '../../profile/pprof/encode.js';
import { WireReader } from '../../profile/pprof/wire-reader.js';
import { WireWriter } from '../../profile/pprof/wire-writer.js';

const PACK_VERSION = 1;

/** One upload, kept so that it can be subtracted from the sum when it leaves the window. */
export interface PackedUpload {
  /** Unix milliseconds. */
  readonly arrivedAt: number;
  readonly timeNanos: bigint;
  readonly durationNanos: bigint;
  readonly period: bigint;
  readonly row: BundleRow;
}

/** Uploads as a bundle. */
export interface Pack {
  readonly symbols: Profile;
  readonly uploads: readonly PackedUpload[];
}

/** What a batch adds to the sum. A pack that came encoded and is wanted whole stays so, which is far less to copy. */
export interface Arrived {
  readonly pack: Pack | Uint8Array;
  readonly newest: number;
}

/**
 * Gzipped protobuf, with its fields in this order: 1 the version; 2 the symbols as pprof; then for each
 * upload, 3 its four numbers as packed varints and 4 its row.
 */
export function encodePack({ symbols, uploads }: Pack): Uint8Array {
  const plain = encodeUncompressed(symbols);
  const writer = new WireWriter(uploads.reduce((sum, { row }) => sum + row.length + 64, plain.length + 64));
  writer.int(1, PACK_VERSION);
  writer.delimited(2, plain);
  for (const { arrivedAt, timeNanos, durationNanos, period, row } of uploads) {
    const start = writer.open(3);
    for (const value of [BigInt(arrivedAt), timeNanos, durationNanos, period]) writer.int64(value);
    writer.close(start);
    writer.delimited(4, row);
  }
  return gzipSync(writer.finish(), { level: 3 });
}

export function decodePack(stored: Uint8Array): Pack {
  const { uploads, readSymbols } = openPack(stored);
  return { symbols: readSymbols(), uploads };
}

/** For a reader that may not need the symbols, which are most of the work. */
export function openPack(stored: Uint8Array): Pick<Pack, 'uploads'> & { readSymbols(): Profile } {
  const content = decompress(stored, UNLIMITED);
  const reader = new WireReader().reset(new Uint8Array(content.buffer, content.byteOffset, content.length));
  const nextField = (): Uint8Array => {
    reader.varint();
    const end = reader.fieldEnd();
    const bytes = reader.bytes.subarray(reader.position, end);
    reader.position = end;
    return bytes;
  };
  reader.varint();
  const version = reader.varint();
  if (version !== PACK_VERSION)
    throw new Error(`a pack has format version ${version}; upgrade hotedge to read it`);
  const symbols = nextField();
  const uploads: PackedUpload[] = [];
  while (reader.position < content.length) {
    const numbers = new WireReader().reset(nextField());
    uploads.push({
      arrivedAt: Number(numbers.int64()),
      timeNanos: numbers.int64(),
      durationNanos: numbers.int64(),
      period: numbers.int64(),
      row: nextField(),
    });
  }
  let decoded: Profile | undefined;
  return { uploads, readSymbols: () => (decoded ??= new PprofDecoder().decode(symbols)) };
}

/** The latest arrival, or 0 for an empty pack. */
export function newestOf(uploads: readonly PackedUpload[]): number {
  return uploads.reduce((newest, { arrivedAt }) => Math.max(newest, arrivedAt), 0);
}
