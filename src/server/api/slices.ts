import type { FleetSlice, Slice } from '../../history/history.js';
import { parseSelector } from '../../history/selector.js';
import type { Kind } from '../../profile/kinds.js';
import { HOUR } from '../../text/duration.js';
import { blame, InputError } from '../../text/errors.js';
import { formatTime, MAX_TIME, parseTime } from '../../text/time.js';

type Time = string | number | undefined;

interface SliceParameters {
  readonly selector: string;
  readonly kind?: Kind;
  readonly from?: Time;
  readonly to?: Time;
  readonly asOf?: Time;
}

export const ALL_TIME = { from: 0, to: MAX_TIME };

export function readTime(name: string, time: Time, now: number): number | undefined {
  try {
    return time === undefined ? undefined : parseTime(String(time), now);
  } catch (error) {
    throw blame(name, error);
  }
}

function ordered(from: number, to: number): { from: number; to: number } {
  if (from < to) return { from, to };
  throw new InputError(
    `the range is empty: from (${formatTime(from)}) must be before to (${formatTime(to)})`,
  );
}

/** For routes that say what there is, where a missing end is open. */
export function searchSlice({ selector, kind, from, to }: SliceParameters): Slice {
  const now = Date.now();
  const range = ordered(readTime('from', from, now) ?? ALL_TIME.from, readTime('to', to, now) ?? ALL_TIME.to);
  return { selector: parseSelector(selector), kind, ...range };
}

/** For routes that add profiles up. Without `from`, the range is `length` long. */
export function mergeSlice(
  { selector, kind, from, to, asOf: given }: SliceParameters & { readonly kind: Kind },
  clock = Date.now(),
  length = HOUR,
): FleetSlice {
  const asOf = readTime('asOf', given, clock);
  const now = asOf ?? clock;
  // A range leaves out its end, and a profile may have come in this very millisecond.
  const end = readTime('to', to, now) ?? now + 1;
  return {
    selector: parseSelector(selector),
    kind,
    asOf,
    ...ordered(readTime('from', from, now) ?? Math.max(0, end - length), end),
  };
}
