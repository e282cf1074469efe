import { hash } from 'node:crypto';
import type { StoredObject } from '../bucket/bucket.js';
import { NewerFormatError } from '../bucket/damage.js';
import type { Parcel } from '../history/owed.js';
import { compactProfile } from '../profile/merge/merge.js';
import { encodeProfile } from '../profile/pprof/encode.js';
import { bufferOf } from '../profile/tables/strings.js';
import { defineTask } from '../system/threads.js';
import { INBOX_FOLDER, inboxFolder } from './keys.js';
import { sumOf } from './sum/fold.js';
import type { Pack, PackedUpload } from './sum/pack.js';
import { decodePack, encodePack } from './sum/pack.js';

// Many uploads in one object of the inbox: a line of JSON with the format and their ids, and then a pack.
// The key ends in a digest of it all.

const PARCEL_FORMAT = 1;
const NEWLINE = 0x0a;

const digestOfParcel = (bytes: Uint8Array): string => hash('sha256', bytes).slice(0, 32);

export const isParcel = ({ key }: { key: string }): boolean => key.startsWith(INBOX_FOLDER);

export const wrapParcelTask = defineTask(import.meta.url, function wrapParcel(parcel: Parcel): {
  key: string;
  bytes: Uint8Array;
} {
  const head = JSON.stringify({ format: PARCEL_FORMAT, ids: parcel.uploads.map(({ id }) => id) });
  const bytes = Buffer.concat([Buffer.from(`${head}\n`), encodePack(parcel)]);
  return { key: `${inboxFolder(parcel.app)}${Date.now()}-${digestOfParcel(bytes)}`, bytes };
});

/** The ids of a parcel's uploads, and their pack. Nothing, if it is damaged. */
export function openParcel({
  key,
  bytes,
}: Pick<StoredObject, 'key' | 'bytes'>): { ids: string[]; pack: Uint8Array } | undefined {
  if (!key.endsWith(`-${digestOfParcel(bytes)}`)) return undefined;
  const end = bytes.indexOf(NEWLINE);
  const { format, ids } = JSON.parse(bufferOf(bytes).toString('utf8', 0, end));
  if (format !== PARCEL_FORMAT) throw new NewerFormatError(key, format);
  return { ids, pack: bytes.subarray(end + 1) };
}

/** One upload of a pack as gzipped pprof. */
export const profileOf = (symbols: Pack['symbols'], upload: PackedUpload): Uint8Array =>
  encodeProfile(compactProfile(sumOf({ symbols, uploads: [upload] })), 1);

export const unpackSomeTask = defineTask(
  import.meta.url,
  function unpackSome(input: { pack: Uint8Array; from: number; to: number }): Uint8Array[] {
    const pack = decodePack(input.pack);
    return pack.uploads.slice(input.from, input.to).map((upload) => profileOf(pack.symbols, upload));
  },
);
