// What the upload benchmark sends: real profiles, with times from the last half hour.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { constants, gunzipSync, gzip } from 'node:zlib';
import { BinaryReader, BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { totalValues } from '../../src/profile/totals.js';
import { mapConcurrently } from '../../src/system/pacing.js';
import { MINUTE } from '../../src/text/duration.js';
import { bytesIn, floorOf, scratchFolder } from '../harness.js';

const SPAN = 30 * MINUTE;
const TIME_NANOS_FIELD = 9;

/** Pyroscope's names for a column: profile, sample type and unit, and period type and unit. */
export const CPU = 'process_cpu:cpu:nanoseconds:cpu:nanoseconds';
export const HEAP = 'memory:alloc_space:bytes:space:bytes';

export interface Uploads {
  readonly profileType: string;
  /** Oldest first. */
  readonly paths: readonly string[];
  readonly bytes: number;
  readonly from: number;
  readonly to: number;
  /** The sum of the column that `profileType` names. */
  readonly total: bigint;
  /** The CPU seconds that reading and gunzipping them all takes. */
  readonly floor: number;
}

/** Replaces one field, so that every other byte stays as Go's runtime wrote it. */
export function withTime(plain: Uint8Array, millis: number): Buffer {
  const time = new BinaryWriter()
    .tag(TIME_NANOS_FIELD, WireType.Varint)
    .int64(BigInt(millis) * 1_000_000n)
    .finish();
  for (const reader = new BinaryReader(plain); reader.pos < reader.len; ) {
    const start = reader.pos;
    const [field, wireType] = reader.tag();
    reader.skip(wireType);
    if (field === TIME_NANOS_FIELD)
      return Buffer.concat([plain.subarray(0, start), time, plain.subarray(reader.pos)]);
  }
  return Buffer.concat([plain, time]);
}

export function totalOf(gzipped: Uint8Array, profileType: string): bigint {
  const profile = decodeProfile(gunzipSync(gzipped));
  const column = profile.header.sampleTypes.findIndex(({ type }) => type === profileType.split(':')[1]);
  return totalValues(profile)[column];
}

/** Makes `count` uploads from the files in rotation. */
export async function makeUploads(
  files: readonly string[],
  count: number,
  profileType: string,
): Promise<Uploads> {
  const folder = scratchFolder();
  const to = Date.now();
  const from = to - SPAN;
  const totals: bigint[] = [];
  let total = 0n;
  const paths = await mapConcurrently([...Array(count).keys()], 4, async (at) => {
    const source = at % files.length;
    const gzipped = readFileSync(files[source]);
    totals[source] ??= totalOf(gzipped, profileType);
    total += totals[source];
    const timed = withTime(gunzipSync(gzipped), from + Math.floor((at * SPAN) / count));
    const path = join(folder, String(at));
    // The level that Go's runtime uses.
    writeFileSync(path, await promisify(gzip)(timed, { level: constants.Z_BEST_SPEED }));
    return path;
  });
  return { profileType, paths, bytes: bytesIn(folder), from, to, total, floor: floorOf(folder) };
}
