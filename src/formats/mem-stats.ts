const FIELDS = [
  'HeapAlloc',
  'HeapInuse',
  'HeapIdle',
  'HeapReleased',
  'HeapObjects',
  'HeapSys',
  'Sys',
  'TotalAlloc',
  'NextGC',
  'NumGC',
  'GCCPUFraction',
] as const;

export type MemStats = Partial<Record<(typeof FIELDS)[number], number>>;

const FIELD = new RegExp(
  `\\b(${FIELDS.join('|')})\\\\?"?\\s?[:=]\\s?(0x[0-9a-f]{1,16}|\\d[\\d.]{0,30}(?:e-?\\d{1,3})?)(?!\\s?[KMG]i?B|[\\d.])`,
  'g',
);

/** Each runtime.MemStats in some lines, as heap?debug=1, expvar's JSON or Printf's %+v writes it. */
export function readMemStats(lines: Iterable<string>): MemStats[] {
  const all: MemStats[] = [{}];
  for (const line of lines) {
    if (!/Heap|Sys|Alloc|GC/.test(line)) continue;
    for (const [, field, value] of line.matchAll(FIELD)) {
      // The fields are unsigned 64-bit integers, or a fraction.
      if (!(Number(value) <= 2 ** 64)) continue;
      if (field in all[all.length - 1]) all.push({});
      all[all.length - 1][field as keyof MemStats] = Number(value);
    }
  }
  return all.filter((stats) => stats.Sys !== undefined || stats.HeapAlloc !== undefined);
}

/** What the program holds of the system's memory. */
export const effectiveBytes = ({ Sys, HeapReleased = 0 }: MemStats): number | undefined =>
  Sys === undefined ? undefined : Sys - HeapReleased;
