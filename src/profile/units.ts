export interface Unit {
  readonly dimension: 'memory' | 'time';
  /** How pprof abbreviates it. */
  readonly symbol: string;
  /** Its size in bytes or nanoseconds. Within a dimension, each size divides the larger ones. */
  readonly size: number;
  readonly names: readonly string[];
}

export const UNITS: readonly Unit[] = [
  { dimension: 'memory', symbol: 'B', size: 1, names: ['b', 'byte'] },
  { dimension: 'memory', symbol: 'kB', size: 2 ** 10, names: ['kb', 'kbyte', 'kilobyte'] },
  { dimension: 'memory', symbol: 'MB', size: 2 ** 20, names: ['mb', 'mbyte', 'megabyte'] },
  { dimension: 'memory', symbol: 'GB', size: 2 ** 30, names: ['gb', 'gbyte', 'gigabyte'] },
  { dimension: 'memory', symbol: 'TB', size: 2 ** 40, names: ['tb', 'tbyte', 'terabyte'] },
  { dimension: 'memory', symbol: 'PB', size: 2 ** 50, names: ['pb', 'pbyte', 'petabyte'] },
  { dimension: 'time', symbol: 'ns', size: 1, names: ['ns', 'nanosecond'] },
  { dimension: 'time', symbol: 'us', size: 1e3, names: ['us', 'μs', 'µs', 'microsecond'] },
  { dimension: 'time', symbol: 'ms', size: 1e6, names: ['ms', 'millisecond'] },
  { dimension: 'time', symbol: 's', size: 1e9, names: ['s', 'sec', 'second'] },
  { dimension: 'time', symbol: 'hrs', size: 3600e9, names: ['hr', 'hour'] },
];

/** Recognises a unit in any case, singular or plural. */
export function findUnit(name: string): Unit | undefined {
  const lower = name.toLowerCase();
  const singular = lower.length > 2 ? lower.replace(/s$/, '') : lower;
  return UNITS.find((unit) => unit.names.includes(singular));
}

/** The finer of two units, the first if they are alike, or nothing if they measure different things. */
export function finerUnit(first: string, second: string): string | undefined {
  if (first === second) return first;
  const a = findUnit(first);
  const b = findUnit(second);
  if (!a || a.dimension !== b?.dimension) return undefined;
  return b.size < a.size ? second : first;
}

/** What to multiply by to turn `from` into `to`, which is the same unit or a finer one. */
export function unitFactor(from: string, to: string): bigint {
  return BigInt((findUnit(from)?.size ?? 1) / (findUnit(to)?.size ?? 1));
}
