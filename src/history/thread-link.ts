// What the store's threads and the main thread share. The bucket stays on the main thread, which only moves its bytes.
import { BucketFullError } from '../bucket/bucket.js';
import { InputError, LimitError } from '../text/errors.js';
import { CorruptCatalogError } from './catalog/errors.js';
import { ObjectGoneError } from './format/object.js';
import type { UpkeepSettings } from './upkeep/upkeep.js';

export const ERROR_CLASSES = [LimitError, InputError, BucketFullError, CorruptCatalogError, ObjectGoneError];

export interface ThreadSettings extends UpkeepSettings {
  readonly catalogPath: string;
  readonly maxSeries: number;
}
