// Several processes may answer at one address. Their counters tell them apart, since each one's only rise.

/** More processes than this are not told apart. */
export const MAX_PROCESSES_AT_ADDRESS = 8;
/** A process that has missed this many profiles in a row has ended. */
const MAX_MISSED = 16;
/** A rate often changes by this factor, so within it the newest reading wins over that of a process that may have ended. */
const USUAL_CHANGE = 1.5;

/** A process's last profile, by a counter such as the bytes that it has ever allocated. */
export interface CounterReading {
  /** Unix milliseconds. */
  readonly time: number;
  readonly total: number;
  /** How much it rose each second since the reading before, if there was one. */
  readonly rate?: number;
  /** How many profiles have come from other processes since. */
  readonly missed?: number;
}

export const rateBetween = (earlier: CounterReading, later: CounterReading): number =>
  (1000 * (later.total - earlier.total)) / Math.max(1, later.time - earlier.time);

/**
 * The readings that `next` may follow, the likeliest first. `known` has the newest first. Copies of one program
 * count at about the same rate, so the likeliest implies a rate near the last one seen, or else the lowest.
 */
export function likelyPredecessors<Reading extends CounterReading>(
  known: readonly Reading[],
  next: CounterReading,
): Reading[] {
  const usual = known[0]?.rate ?? 0;
  const surprise = (earlier: Reading): number =>
    Math.abs(Math.log((rateBetween(earlier, next) + 1) / (usual + 1))) -
    (earlier === known[0] ? Math.log(USUAL_CHANGE) : 0);
  return known.filter(({ total }) => total <= next.total).sort((a, b) => surprise(a) - surprise(b));
}

/** The readings to keep once `next` has come, in place of `followed` if it follows one. */
export function withReading<Reading extends CounterReading>(
  known: readonly Reading[],
  next: Reading,
  followed: Reading | undefined,
): Reading[] {
  const others = known
    .filter((reading) => reading !== followed && (reading.missed ?? 0) < MAX_MISSED)
    .map((reading) => ({ ...reading, missed: (reading.missed ?? 0) + 1 }));
  const own = followed ? { ...next, rate: rateBetween(followed, next) } : next;
  return [own, ...others].slice(0, MAX_PROCESSES_AT_ADDRESS);
}
