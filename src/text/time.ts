import { parseDuration, SECOND } from './duration.js';
import { InputError } from './errors.js';
import { excerpt } from './printable.js';

/** The end of the year 9999, the last that RFC 3339 can write. */
export const MAX_TIME = Date.UTC(10_000, 0) - 1;

/** The + of an offset reaches a server as a space, unless the sender escaped it. */
const RFC_3339 = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?(Z|[-+ ]\d\d:?\d\d)?)?$/i;
const RELATIVE = /^(?:now(?:([-+ ])(.+))?|-?([\d.]+[a-zµμ].*))$/i;

/** Seconds, milliseconds, microseconds and nanoseconds cannot be confused from 1974 to 5138. */
function fromUnix(whole: string, fraction = ''): number {
  const digits = whole.replace(/^0+/, '').length;
  const shift = digits <= 11 ? 3 : digits <= 14 ? 0 : digits <= 17 ? -3 : -6;
  return Number(shift < 0 ? whole.slice(0, shift) : whole + fraction.padEnd(shift, '0').slice(0, shift));
}

function fromRfc3339([text, date, clock, seconds = ':00', zone]: RegExpExecArray): number {
  if (clock && !zone) {
    throw new InputError(`the time "${excerpt(text)}" has no zone; end it with Z for UTC, or like +02:00`);
  }
  // Date.parse would take 30 February for a day in March.
  if (new Date(date).getUTCDate() !== Number(date.slice(-2))) return Number.NaN;
  const offset = (zone ?? 'Z').toUpperCase().replace(' ', '+');
  return Date.parse(`${date}T${clock ?? '00:00'}${seconds}${offset}`);
}

function fromRelative([, sign, afterNow, ago]: RegExpExecArray, now: number): number {
  const millis = Math.round(parseDuration(afterNow ?? ago ?? '0'));
  return sign === '+' || sign === ' ' ? now + millis : Math.max(0, now - millis);
}

/** Reads RFC 3339, a date (in UTC), a Unix time, or one relative to `now` (`-6h`, `now-6h`, `6h`), into Unix milliseconds. */
export function parseTime(text: string, now = Date.now()): number {
  const trimmed = text.trim();
  const unix = /^(\d{1,20})(?:\.(\d+))?$/.exec(trimmed);
  const written = RFC_3339.exec(trimmed);
  const relative = RELATIVE.exec(trimmed);
  let time = Number.NaN;
  if (unix) time = fromUnix(unix[1], unix[2]);
  else if (written) time = fromRfc3339(written);
  else if (relative) time = fromRelative(relative, now);
  if (time >= 0 && time <= MAX_TIME) return time;
  throw new InputError(
    `"${excerpt(text)}" is not a time from 1970 on; write it like -6h, now, 2026-03-01T14:30:00Z or 1772375400`,
  );
}

/** RFC 3339 in UTC, to the second. */
export function formatTime(millis: number): string {
  return new Date(millis - (millis % SECOND)).toISOString().replace('.000', '');
}
