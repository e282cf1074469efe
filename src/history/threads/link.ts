// What the store's threads and the main thread share. The bucket stays on the main thread, which only moves its bytes.

import type { MessagePort } from 'node:worker_threads';
import {
  BucketFullError,
  type ByteRange,
  type Expected,
  type ObjectInfo,
  type StoredObject,
} from '../../bucket/bucket.js';
import { InputError, LimitError, UnavailableError } from '../../text/errors.js';
import { CorruptCatalogError } from '../catalog/errors.js';
import { ObjectGoneError } from '../format/object.js';
import type { Lender } from '../recent/borrow.js';
import type { UpkeepSettings } from '../upkeep/upkeep.js';

export const ERROR_CLASSES = [
  LimitError,
  InputError,
  BucketFullError,
  CorruptCatalogError,
  ObjectGoneError,
  UnavailableError,
];

export type BucketMethods = {
  get(input: { key: string; range?: ByteRange }): Promise<StoredObject | undefined>;
  put(input: { key: string; bytes: Uint8Array; expected?: Expected }): Promise<string | undefined>;
  deleteAll(keys: readonly string[]): Promise<void>;
  delete(key: string): Promise<boolean>;
  listAll(folder: string): Promise<ObjectInfo[]>;
};

export type LenderMethods = { lend: Lender };

export interface ThreadSettings extends UpkeepSettings {
  /** A PostgreSQL URL, or the path of a SQLite file. */
  readonly catalogUrl: string;
  readonly maxSeries: number;
  /** Under load, the least time from one log's start to the next's. */
  readonly gatherMillis: number;
  /** The memory for the rows of uploads that are not yet compacted. */
  readonly recentBytes: number;
}

export interface ThreadData {
  readonly catalogUrl: string;
  /** The writer lends its recent rows over these. Each of the others has one, to borrow them. */
  readonly ports: MessagePort[];
}
