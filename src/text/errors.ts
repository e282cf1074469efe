/** A failure that the user can mend. Its message names the cause and the remedy, and needs no stack trace. */
export class InputError extends Error {
  override name = 'InputError';
}

/** Input that is past a stated limit. */
export class LimitError extends InputError {
  override name = 'LimitError';
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The system error code, such as ENOENT, of an error or of what caused it. */
export function codeOf(error: unknown): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const { code, cause } = error as { code?: unknown; cause?: unknown };
  return typeof code === 'string' ? code : codeOf(cause);
}

/** Puts the name of the file, URL or setting at fault before an error's message. */
export function blame(subject: string, error: unknown): unknown {
  if (error instanceof Error) error.message = `${subject}: ${error.message}`;
  return error;
}

/** A store, broker or database is away, or refuses us. Its message holds no secret, and the same work may succeed later. */
export class UnavailableError extends Error {
  override name = 'UnavailableError';
}
