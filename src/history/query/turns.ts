import { setImmediate } from 'node:timers/promises';

/** How long a query keeps its thread before other queries, and its own cancellation, get a turn. */
const TURN_MILLIS = 20;

/** Returns a function to await between pieces of work. It gives way once the turn is over. */
export function turnTaker(signal?: AbortSignal): () => Promise<void> | undefined {
  let turnStart = performance.now();
  const giveWay = async (): Promise<void> => {
    await setImmediate();
    signal?.throwIfAborted();
    turnStart = performance.now();
  };
  return () => (performance.now() - turnStart >= TURN_MILLIS ? giveWay() : undefined);
}
