import { setTimeout } from 'node:timers/promises';

/** Timers fire at once when given more than this. */
export const MAX_TIMER_MILLIS = 2 ** 31 - 1;

/** Waits, and returns early without an error if `signal` is aborted. */
export async function sleep(millis: number, signal?: AbortSignal): Promise<void> {
  await setTimeout(Math.min(Math.max(0, millis), MAX_TIMER_MILLIS), undefined, { signal }).catch(() => {});
}

/** How long to wait after `failures` failures in a row: doubling up to `max`, with jitter to spread a crowd. */
export function backoffMillis(failures: number, first: number, max: number): number {
  return Math.min(max, first * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}

/** Maps items in order, with at most `limit` under way. After a failure it starts no more, and throws once the rest end. */
export async function mapConcurrently<T, R>(
  items: readonly T[],
  limit: number,
  map: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(items.length);
  const failures: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && failures.length === 0) {
      const index = next++;
      try {
        results[index] = await map(items[index]);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Gives `work` a signal that is aborted after a while, or with `outer`. Unlike AbortSignal.any, it leaves nothing attached to a long-lived `outer`. */
export async function withDeadline<T>(
  millis: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted();
  const deadline = new AbortController();
  const abort = (): void => deadline.abort();
  const timer = globalThis.setTimeout(abort, Math.min(millis, MAX_TIMER_MILLIS));
  outer?.addEventListener('abort', abort);
  try {
    return await work(deadline.signal);
  } finally {
    clearTimeout(timer);
    outer?.removeEventListener('abort', abort);
  }
}

/** Stops waiting for work that cannot be cancelled. */
export function withTimeLimit<T>(millis: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = globalThis.setTimeout(() => reject(new Error('it did not answer in time')), millis);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
