import { InputError } from '../text/errors.js';

/** A profile that is malformed, cannot be combined with another, or would overflow 64 bits. */
export class ProfileError extends InputError {
  override name = 'ProfileError';
}
