import { InputError } from '../text/errors.js';

/** A request that the server refused, or, with no `status`, that got no reply. */
export class ApiError extends InputError {
  override name = 'ApiError';

  constructor(
    message: string,
    readonly status?: number,
    readonly retryAfterMillis?: number,
    /** A 404 that is not in our words, so the server does not know the route at all. */
    readonly isUnknownRoute = false,
  ) {
    super(message);
  }

  /** Whether the same request may succeed later. */
  get isTemporary(): boolean {
    const { status } = this;
    return status === undefined || status === 408 || status === 429 || (status >= 500 && status !== 501);
  }
}
