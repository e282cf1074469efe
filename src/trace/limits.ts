import { GiB, MiB } from '../text/bytes.js';
import { InputError, LimitError } from '../text/errors.js';
import { formatCount } from '../text/plural.js';

/** An execution trace that is malformed, or of a format that cannot be read. */
export class TraceError extends InputError {
  override name = 'TraceError';
}

/** What the decoders throw. The reader adds where it happened, and the remedy. */
export class Damage extends TraceError {}

/** The default limit on a whole trace, which is never in memory at once. */
export const MAX_TRACE_BYTES = 16 * GiB;
/** What is in memory at once: about a second of the newer format, or the whole of the older one. */
export const MAX_GENERATION_BYTES = 512 * MiB;

/** Counts that would cost far more memory or time than their bytes suggest. */
const MAX_COUNT = {
  'goroutines at once': 2_000_000,
  threads: 100_000,
  processors: 10_000,
  'distinct frames': 1_000_000,
  'distinct stacks': 2_000_000,
  'frames in all its stacks': 50_000_000,
  'batches in one generation': 1_000_000,
  'strings in one generation': 5_000_000,
  'stacks in one generation': 2_000_000,
  'CPU samples in one generation': 5_000_000,
  'blocking system calls': 10_000_000,
} as const;

export function checkTraceLimit(what: keyof typeof MAX_COUNT, count: number): void {
  if (count <= MAX_COUNT[what]) return;
  throw new LimitError(
    `the trace has more than ${formatCount(MAX_COUNT[what])} ${what}, which is the limit; take a shorter one`,
  );
}
