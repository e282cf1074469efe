import { checkRegexSizes, compileRegex, type Pattern } from '../../text/regex.js';
import { type Label, labelReader } from '../labels.js';
import type { Profile } from '../model.js';
import { findUnit } from '../units.js';
import type { Filtered } from './filter-names.js';
import { rewriteStacks } from './reshape.js';

export type TagTest = (labels: readonly Label[]) => boolean;

const RANGE = /^(?:([+-]?\d+)([a-z]*))?(:)?(?:([+-]?\d+)([a-z]*))?$/i;

/** Reads `32kb`, `1mb:`, `:10ms` or `1kb:64kb`. A bound with no unit is in the label's own. */
function parseRange(text: string): ((value: bigint, unit: string) => boolean) | undefined {
  const [, low, lowUnit, colon, high, highUnit] = RANGE.exec(text) ?? [];
  if ((!low && !high) || (low && high && !colon)) return undefined;
  /** The label less the bound, or nothing if they measure different things. */
  const excess = (value: bigint, unit: string, bound: string, boundUnit: string): bigint | undefined => {
    if (boundUnit === '' || boundUnit === unit) return value - BigInt(bound);
    const [ours, theirs] = [findUnit(unit), findUnit(boundUnit)];
    if (!ours || ours.dimension !== theirs?.dimension) return undefined;
    return value * BigInt(ours.size) - BigInt(bound) * BigInt(theirs.size);
  };
  return (value, unit) => {
    const aboveLow = low ? excess(value, unit, low, lowUnit) : 0n;
    const aboveHigh = high ? excess(value, unit, high, highUnit) : colon ? 0n : aboveLow;
    return aboveLow !== undefined && aboveHigh !== undefined && aboveLow >= 0n && aboveHigh <= 0n;
  };
}

/** A byte that is not UTF-8 is shown as `\xff`, so the same escape in a pattern must find it. */
function alsoOnBytes(pattern: Pattern): Pick<Pattern, 'test'> {
  const toCharacter = (spelt: string): string => String.fromCharCode(Number.parseInt(spelt.slice(2), 16));
  return {
    test: (text) =>
      pattern.test(text) ||
      (text.includes('\\x') && pattern.test(text.replace(/\\x[89a-f][0-9a-f]/g, toCharacter))),
  };
}

/** The regular expressions in a tag filter. */
export const tagPatterns = (expression: string): string[] =>
  expression.slice(expression.indexOf('=') + 1).split(',');

/**
 * Reads pprof's tag filters. `key=a,b` needs a value of that key to match either regular expression, and
 * `a,b` needs each to match some `key:value`. A number or a range tests the numeric labels; a plain number
 * also finds a text label that is just that number, such as a Datadog span id.
 */
export function parseTagTest(expression: string, unitOf: (key: string) => string): TagTest {
  const equals = expression.indexOf('=');
  const wanted = expression.slice(0, Math.max(0, equals));
  const text = expression.slice(equals + 1);
  const isWanted = ({ key }: Label): boolean => wanted === '' || key === wanted;
  const inRange = parseRange(text);
  if (inRange) {
    return (labels) =>
      labels
        .filter(isWanted)
        .some(({ key, value }) => (typeof value === 'string' ? value === text : inRange(value, unitOf(key))));
  }
  const sources = tagPatterns(expression);
  checkRegexSizes(sources);
  const patterns = sources.map(compileRegex).map(alsoOnBytes);
  return (labels) => {
    const texts = labels.filter((label) => typeof label.value === 'string' && isWanted(label));
    return wanted
      ? patterns.some((pattern) => texts.some(({ value }) => pattern.test(String(value))))
      : patterns.every((pattern) => texts.some(({ key, value }) => pattern.test(`${key}:${value}`)));
  };
}

/** Keeps the samples whose labels pass `focus` and do not pass `ignore`. */
export function filterByTag(
  profile: Profile,
  tests: { focus?: TagTest; ignore?: TagTest },
): Filtered<'focus' | 'ignore'> {
  const unmatched = new Set((['focus', 'ignore'] as const).filter((name) => tests[name]));
  if (unmatched.size === 0) return { profile, unmatched: [] };
  const labelsOf = labelReader(profile);
  const filtered = rewriteStacks(profile, (stack, sample) => {
    const labels = labelsOf(sample);
    const isFocused = tests.focus?.(labels) ?? true;
    const isIgnored = tests.ignore?.(labels) ?? false;
    if (isFocused) unmatched.delete('focus');
    if (isIgnored) unmatched.delete('ignore');
    return isFocused && !isIgnored ? stack : undefined;
  });
  return { profile: filtered, unmatched: [...unmatched] };
}

/** Stands for every key, since a filter that names none looks at them all. */
export const EVERY_KEY = '*';

/** The keys of the labels that these filters look at. */
export const keysFilteredBy = ({
  tagfocus,
  tagignore,
}: {
  tagfocus?: string;
  tagignore?: string;
}): string[] =>
  [tagfocus, tagignore].flatMap((filter) => (filter ? (/^([^=]+)=/.exec(filter)?.[1] ?? EVERY_KEY) : []));
