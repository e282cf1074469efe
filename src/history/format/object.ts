// The container that logs and segments share. docs/reference/history.md describes the layout.

import { randomBytes } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { Bucket, ObjectInfo } from '../../bucket/bucket.js';
import { ABSENT, deleteObjects, listAll } from '../../bucket/bucket.js';
import { damageError, NewerFormatError } from '../../bucket/damage.js';
import { UnavailableError } from '../../text/errors.js';
import { contentOf, matchesChecksum, packPart } from './part.js';
import type { SeriesRecord, Summary } from './records.js';

export const HISTORY_FOLDER = '_history/';
export const LOG_FOLDER = `${HISTORY_FOLDER}logs/`;
export const SEGMENT_FOLDER = `${HISTORY_FOLDER}segments/`;

const MAGIC = 'HEDG';
/** Version 2 adds the part `increase`, and only an object that has one says so. */
const FORMAT_VERSION = 2;
/** An index that cannot be read is damaged, unless the header names a version that a later release could have. */
const LAST_PLAUSIBLE_VERSION = 32;
/** The magic, the version, and the lengths of the index and of the entries. */
const HEADER_BYTES = 16;

/** The part of a bucket that the store's threads use. */
export interface Objects extends Pick<Bucket, 'get' | 'put' | 'delete' | 'deleteAll'> {
  listAll(folder: string): Promise<ObjectInfo[]>;
}

/** An object that a query planned to read has since been compacted or has expired. */
export class ObjectGoneError extends Error {}

/** A start, counted from the end of the entries, and a length. */
export type Range = readonly [start: number, length: number];

/**
 * In the order of their place in an object, so that a query's reads lie together. In a log, `rows` and `sent` are
 * gzipped pprof, and `increase` stands for `rows`: a bundle row with other values for the samples of `sent`.
 */
export const PART_NAMES = ['sum', 'rows', 'labels', 'increase', 'sent', 'sentLabels'] as const;
export type PartName = (typeof PART_NAMES)[number];
export type Parts<Part = Range> = { readonly [Name in PartName]?: Part };

/** Some profiles of one series and one hour; or, with no entries, the roll-up of that series' day. */
export interface BlockRecord<Part = Range> extends Summary {
  readonly series: SeriesRecord;
  readonly parts: Parts<Part>;
  readonly entries?: Uint8Array;
}

export interface Contents<Part = Range> {
  readonly blocks: readonly BlockRecord<Part>[];
  /** Segments only: the objects whose profiles of this stream are now here. */
  readonly replaces?: readonly string[];
  readonly symbols?: Part;
  /** The frames in all the stacks of `symbols`, which tells what memory they need. */
  readonly frames?: number;
}

export interface ObjectIndex extends Contents {
  readonly key: string;
  readonly size: number;
  readonly dataStart: number;
}

interface StoredIndex extends Omit<Contents, 'blocks'> {
  readonly series: SeriesRecord[];
  readonly blocks: (Summary & { series: number; parts: Parts; entryBytes: number })[];
  readonly entriesChecksum: number;
  /** The header's, again, since no checksum covers the header. Release 1 left it out. */
  readonly version?: number;
}

export const isLog = (key: string): boolean => key.startsWith(LOG_FOLDER);

/** Keys sort by age. */
export const newKey = (folder: string): string => `${folder}${Date.now()}-${randomBytes(8).toString('hex')}`;

/** When an object was written. */
export const timeOfKey = (key: string): number =>
  Number.parseInt(key.slice(key.lastIndexOf('/') + 1), 10) || 0;

/** Stores an object, and returns what the catalog needs to know of it. */
export async function writeObject(
  objects: Objects,
  key: string,
  contents: Contents<Uint8Array>,
): Promise<ObjectIndex> {
  const data: Uint8Array[] = [];
  let dataLength = 0;
  const place = (part: Uint8Array): Range => {
    data.push(part);
    dataLength += part.length;
    return [dataLength - part.length, part.length];
  };
  const symbols = contents.symbols && place(contents.symbols);
  const sorted = contents.blocks.toSorted(
    (a, b) => Number(!b.entries) - Number(!a.entries) || a.first - b.first,
  );
  const blocks = sorted.map((block) => ({ ...block, parts: {} as Partial<Record<PartName, Range>> }));
  for (const name of PART_NAMES) {
    sorted.forEach(({ parts }, at) => {
      if (parts[name]) blocks[at].parts[name] = place(parts[name]);
    });
  }
  const series = new Map([...new Set(blocks.map((block) => block.series))].map((one, at) => [one, at]));
  const entries = Buffer.concat(blocks.flatMap((block) => block.entries ?? []));
  const version = blocks.some(({ parts }) => parts.increase) ? FORMAT_VERSION : 1;
  const stored: StoredIndex = {
    ...contents,
    symbols,
    series: [...series.keys()],
    blocks: blocks.map((block) => ({
      ...block,
      series: series.get(block.series) as number,
      entries: undefined,
      entryBytes: block.entries?.length ?? 0,
    })),
    entriesChecksum: crc32(entries),
    version,
  };
  const index = packPart(Buffer.from(JSON.stringify(stored)), isLog(key) ? 0 : 5);
  const dataStart = HEADER_BYTES + index.length + entries.length;
  const size = dataStart + dataLength;
  const bytes = Buffer.allocUnsafeSlow(size);
  bytes.write(MAGIC);
  [version, index.length, entries.length].forEach((word, at) => {
    bytes.writeUInt32LE(word, 4 + 4 * at);
  });
  let offset = HEADER_BYTES;
  for (const part of [index, entries, ...data]) {
    bytes.set(part, offset);
    offset += part.length;
  }

  // A segment's key may have been fenced off, if this server was taken for dead.
  if (!(await objects.put(key, bytes, isLog(key) ? undefined : ABSENT)))
    throw new UnavailableError('another server has taken over the upkeep');
  return { ...contents, symbols, blocks, key, size, dataStart };
}

/** Gives fewer bytes than were asked for if the object was cut short. */
export async function readBytes(
  objects: Pick<Objects, 'get'>,
  key: string,
  start: number,
  end: number,
): Promise<Uint8Array> {
  const object = await objects.get(key, { start, end });
  if (!object) throw new ObjectGoneError(`${key} is missing from the bucket`);
  return object.bytes;
}

export async function readIndex(
  objects: Pick<Objects, 'get'>,
  key: string,
  size: number,
): Promise<ObjectIndex> {
  const header = Buffer.from(await readBytes(objects, key, 0, HEADER_BYTES));
  if (header.length < HEADER_BYTES || header.toString('latin1', 0, 4) !== MAGIC) throw damageError(key);
  const [version, indexLength, entriesLength] = [4, 8, 12].map((at) => header.readUInt32LE(at));
  const dataStart = HEADER_BYTES + indexLength + entriesLength;
  const head = await readBytes(objects, key, HEADER_BYTES, Math.min(size, dataStart));
  const index = head.subarray(0, indexLength);
  if (!matchesChecksum(index))
    throw version > FORMAT_VERSION && version <= LAST_PLAUSIBLE_VERSION
      ? new NewerFormatError(key, version)
      : damageError(key);
  const {
    series,
    entriesChecksum,
    version: stated = 1,
    ...stored
  }: StoredIndex = JSON.parse(contentOf(index).toString());
  if (stated > FORMAT_VERSION) throw new NewerFormatError(key, stated);
  if (stated !== version)
    throw damageError(key, `is damaged, or has format ${version}, which needs a later release of hotedge`);
  const isMisplaced = isLog(key) && stored.symbols !== undefined;
  if (isMisplaced || dataStart > size || crc32(head.subarray(indexLength)) !== entriesChecksum)
    throw damageError(key);
  let offset = indexLength;
  const blocks = stored.blocks.map(({ entryBytes, ...block }) => {
    offset += entryBytes;
    const entries = entryBytes > 0 ? head.subarray(offset - entryBytes, offset) : undefined;
    return { ...block, series: series[block.series], entries };
  });
  return { ...stored, blocks, key, size, dataStart };
}

/** The part of a bucket that history uses, on the thread that has the bucket. */
export function objectsOf(bucket: Bucket): Required<Objects> {
  return {
    get: (key, range) => bucket.get(key, range),
    put: (key, bytes, expected) => bucket.put(key, bytes, expected),
    delete: (key) => bucket.delete(key),
    deleteAll: (keys) =>
      deleteObjects(
        bucket,
        keys.map((key) => ({ key })),
      ),
    listAll: (folder) => listAll(bucket, folder),
  };
}
