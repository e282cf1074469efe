import { toJson } from '../../text/json.js';
import { labelReader } from '../labels.js';
import type { Profile, SampleIndex } from '../model.js';
import { int64Column, overflowError, TWO_32 } from '../tables/int64.js';
import { stringReader } from '../tables/strings.js';

/** Where values are larger than this on average, an error of one does not show, and the order of rounding does not matter. */
const SMALL_VALUE = 1000;
/** What is this near to a whole number is one, but for the error of adding doubles. */
const NOISE = 1e-7;

/** Each location's place in an order that follows from what it says, and not from how it was numbered. */
function rankLocations({ locations, lines, functions, strings }: Profile): Int32Array {
  const text = stringReader(strings);
  const keys = Array.from({ length: locations.count }, (_, location) => {
    let key = '';
    for (let line = locations.lineStart[location + 1] - 1; line >= locations.lineStart[location]; line--)
      key += `${text(functions.name[lines.function[line]])}\0${lines.line[line]}\0`;
    return key;
  });
  const ranks = new Map([...new Set(keys)].sort().map((key, rank) => [key, rank]));
  return Int32Array.from(keys, (key) => ranks.get(key) as number);
}

/** Sorts samples as a flame graph lays them out: by their frames from the root down, and then by their labels. */
function sortByStack(symbols: Profile, chosen: SampleIndex[]): void {
  const ranks = rankLocations(symbols);
  const { stacks, stackStart } = symbols.samples;
  const labelsOf = labelReader(symbols);
  chosen.sort((a, b) => {
    const [depthA, depthB] = [stackStart[a + 1] - stackStart[a], stackStart[b + 1] - stackStart[b]];
    for (let level = 1; level <= Math.min(depthA, depthB); level++) {
      const order = ranks[stacks[stackStart[a + 1] - level]] - ranks[stacks[stackStart[b + 1] - level]];
      if (order !== 0) return order;
    }
    if (depthA !== depthB) return depthA - depthB;
    const [first, second] = [a, b].map((sample) => toJson(labelsOf(sample).map(toJson).sort()));
    return first < second ? -1 : Number(first > second);
  });
}

/**
 * Rounds `width` values for each sample of `symbols`. Rounding each alone would lose every goroutine that is seen in under
 * half of the profiles. So each hands its remainder on to its neighbour, and the total, like any subtree's, ends within one.
 */
export function roundTogether(symbols: () => Profile, values: Float64Array, width: number): BigInt64Array {
  const words = new Int32Array(2 * values.length);
  const store = (at: number, whole: number): void => {
    if (!(Math.abs(whole) < 2 ** 63)) throw overflowError("a sample's value");
    words[2 * at] = whole;
    words[2 * at + 1] = Math.floor(whole / TWO_32);
  };
  const inexact: SampleIndex[] = [];
  let size = 0;
  for (let at = 0; at < values.length; at++) {
    const [whole, sample] = [Math.round(values[at]), Math.floor(at / width)];
    store(at, whole);
    if (Math.abs(values[at] - whole) < NOISE || inexact[inexact.length - 1] === sample) continue;
    inexact.push(sample);
    size += Math.abs(values[(sample + 1) * width - 1]);
  }
  if (inexact.length > 1 && size < SMALL_VALUE * inexact.length) sortByStack(symbols(), inexact);
  for (let column = 0; column < width; column++) {
    let remainder = 0;
    for (const sample of inexact) {
      const at = sample * width + column;
      if (Math.abs(values[at] - Math.round(values[at])) < NOISE) continue;
      const whole = Math.round(values[at] + remainder + NOISE);
      remainder += values[at] - whole;
      store(at, whole);
    }
  }
  return int64Column(words, values.length);
}
