import { MiB } from '../text/bytes.js';
import { LimitError } from '../text/errors.js';

/** The default limit on a profile's size once decompressed. */
export const MAX_PROFILE_BYTES = 512 * MiB;
export const RAISE_SIZE_LIMIT = 'if it is genuine, raise --max-profile-size';
/** For what hotedge wrote itself. A sum may outgrow the limit, and a stored profile met the limit of its day. */
export const UNLIMITED = { maxBytes: Number.POSITIVE_INFINITY };

/**
 * Counts that would cost far more memory or time than their bytes suggest. Real profiles stay a
 * long way below each.
 */
export const MAX_COUNT = {
  'sample types': 256,
  mappings: 100_000,
  comments: 100_000,
  'frames in one stack': 1_000_000,
  'inlined lines at one location': 1024,
  'labels on one sample': 256,
} as const;

export function refuseCount(what: keyof typeof MAX_COUNT): never {
  throw new LimitError(`the profile has more than ${MAX_COUNT[what]} ${what}, which is the limit`);
}
