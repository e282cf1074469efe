// What the store's threads and the main thread share. The bucket stays on the main thread, which only moves its bytes.

import { BucketFullError } from '../bucket/bucket.js';
import { InputError, LimitError, UnavailableError } from '../text/errors.js';
import { CorruptCatalogError } from './catalog/errors.js';
import { ObjectGoneError } from './format/object.js';
import type { UpkeepSettings } from './upkeep/upkeep.js';

export const ERROR_CLASSES = [
  LimitError,
  InputError,
  BucketFullError,
  CorruptCatalogError,
  ObjectGoneError,
  UnavailableError,
];

export interface ThreadSettings extends UpkeepSettings {
  /** A PostgreSQL URL, or the path of a SQLite file. */
  readonly catalogUrl: string;
  readonly maxSeries: number;
  /** Under load, the least time from one log's start to the next's. */
  readonly gatherMillis: number;
}
