import { mapConcurrently } from '../system/pacing.js';

export interface ObjectInfo {
  readonly key: string;
  readonly size: number;
  /** Unix milliseconds. */
  readonly lastModified: number;
  /** Differs after each write of other content. Only good for comparing, and for conditions. */
  readonly version: string;
}

export interface StoredObject extends ObjectInfo {
  readonly bytes: Uint8Array;
}

/** The end is not in it. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** The version that an object must have for a write to happen, or ABSENT for none at all. */
export type Expected = string | typeof ABSENT;
export const ABSENT = null;

/** An object store. Keys are paths joined by `/`. A write is atomic, and durable by the time it returns. */
export interface Bucket {
  /** Each request takes a while and costs money, and one that timed out may still happen. */
  readonly isRemote?: boolean;
  /** Returns nothing if there is no such object. With a range, `bytes` is that part and `size` is still the whole. */
  get(key: string, range?: ByteRange): Promise<StoredObject | undefined>;
  stat(key: string): Promise<ObjectInfo | undefined>;
  /** Returns the new version, or nothing if the object was not as `expected`. */
  put(key: string, bytes: Uint8Array, expected?: Expected): Promise<string | undefined>;
  /** Returns false only if `expected` was given and did not hold. Deleting what is not there is no error. */
  delete(key: string, expected?: string): Promise<boolean>;
  /** Where that takes fewer requests than one by one. */
  deleteAll?(keys: readonly string[]): Promise<void>;
  /** Every object under a folder, at any depth and in no set order. `folder` is empty or ends in `/`. */
  list(folder: string): AsyncIterable<ObjectInfo>;
  /** The names of the folders directly inside a folder. Some may be empty. */
  folders(folder: string): Promise<string[]>;
  /** Throws if the store cannot be used now. */
  check(): Promise<void>;
  close(): Promise<void>;
}

/** The store has no room. Nothing was written. */
export class BucketFullError extends Error {
  override name = 'BucketFullError';
}

/** Keys must mean the same in a folder as in a cloud store, and never lead out of it. */
export function checkKey(key: string): void {
  if (!key.split('/').every((part) => /^[^.\\\0][^\\\0]*$/.test(part))) {
    throw new Error(`${JSON.stringify(key)} is not a valid bucket key`);
  }
}

export async function listAll(
  bucket: Bucket,
  folder: string,
  limit = Number.POSITIVE_INFINITY,
): Promise<ObjectInfo[]> {
  const objects: ObjectInfo[] = [];
  for await (const object of bucket.list(folder)) if (objects.push(object) >= limit) break;
  return objects;
}

export const DELETES_AT_ONCE = 16;

export async function deleteObjects(
  bucket: Pick<Bucket, 'delete' | 'deleteAll'>,
  objects: readonly { readonly key: string }[],
): Promise<void> {
  const keys = objects.map(({ key }) => key);
  await (bucket.deleteAll?.(keys) ?? mapConcurrently(keys, DELETES_AT_ONCE, (key) => bucket.delete(key)));
}
