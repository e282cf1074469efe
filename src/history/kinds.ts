export const KINDS = [
  'cpu',
  'wall',
  'heap',
  'goroutine',
  'goroutineleak',
  'block',
  'mutex',
  'threadcreate',
  'trace',
  'other',
] as const;

/** What a profile measures. A `trace` is a Go execution trace, which is stored but is not a profile to merge. */
export type Kind = (typeof KINDS)[number];
