/**
 * A bundle keeps many profiles of one kind apart while storing their stacks and symbols once. Its
 * `symbols` is a profile with each distinct sample. Each member is a row of varints:
 *
 *   the number of samples; their indexes in `symbols`, ascending, each as the gap from the last;
 *   then, for each sample type, a factor: 0 is followed by the values, and any other number says
 *   that the values are the previous type's times that factor, as CPU time is the count times the period.
 */
import { alignValues } from './align.js';
import { IntList } from './int-list.js';
import { addWords, int64Column, overflowError, TWO_32, wordsOf } from './int64.js';
import type { MergeOptions } from './merge.js';
import type { Profile, ProfileHeader, SampleIndex, ValueType } from './model.js';
import { SampleInterner } from './sample-interner.js';
import { WireReader } from './wire-reader.js';
import { WireWriter } from './wire-writer.js';

export type BundleRow = Uint8Array;

/** A row's samples, and two words for each of their values. */
export interface RowValues {
  readonly samples: Int32Array;
  readonly words: Int32Array;
}

const numberAt = (words: Int32Array, at: number): number => words[at + 1] * TWO_32 + (words[at] >>> 0);

export function decodeRow(row: BundleRow, rowWords: number, sampleCount: number): RowValues {
  const reader = new WireReader().reset(new Uint8Array(row.buffer, row.byteOffset, row.length));
  const count = reader.varint();
  if (count < 0 || count > row.length) throw new Error('a stored profile is damaged');
  const samples = new Int32Array(count);
  for (let at = 0, sample = 0; at < count; at++) {
    sample += reader.varint();
    if (sample < 0 || sample >= sampleCount) throw new Error('a stored profile is damaged');
    samples[at] = sample;
  }
  const words = new Int32Array(count * rowWords);
  for (let column = 0; column < rowWords; column += 2) {
    const factor = reader.varint();
    for (let at = column; at < words.length; at += rowWords) {
      if (factor === 0) {
        words[at] = reader.varint();
        words[at + 1] = reader.high;
      } else {
        const value = numberAt(words, at - 2) * factor;
        words[at] = value;
        words[at + 1] = Math.floor(value / TWO_32);
      }
    }
  }
  reader.expectEnd(row.length);
  return { samples, words };
}

/** The whole number by which a column is the one before it, in each of these samples, or 0 if there is none. */
function columnFactor(words: Int32Array, samples: Int32Array, rowWords: number, column: number): number {
  if (column === 0 || samples.length === 0) return 0;
  const first = samples[0] * rowWords + column;
  const factor = numberAt(words, first) / numberAt(words, first - 2);
  if (factor !== (factor | 0) || factor < 1) return 0;
  for (const sample of samples) {
    const value = numberAt(words, sample * rowWords + column);
    if (!Number.isSafeInteger(value) || value !== numberAt(words, sample * rowWords + column - 2) * factor)
      return 0;
  }
  return factor;
}

/** The row of some samples, in ascending order, whose values are at the same place of `rows` in `words`. */
export function encodeRow(
  samples: Int32Array,
  words: Int32Array,
  rows: Int32Array,
  rowWords: number,
): BundleRow {
  const writer = new WireWriter();
  writer.varint(samples.length);
  for (let at = 0; at < samples.length; at++) writer.varint(samples[at] - (at === 0 ? 0 : samples[at - 1]));
  for (let column = 0; column < rowWords; column += 2) {
    const factor = columnFactor(words, rows, rowWords, column);
    writer.varint(factor);
    if (factor !== 0) continue;
    for (let at = 0; at < rows.length; at++) {
      writer.varint(words[rows[at] * rowWords + column], words[rows[at] * rowWords + column + 1]);
    }
  }
  return writer.finish();
}

export function addInto(
  sums: Int32Array,
  target: SampleIndex,
  words: Int32Array,
  source: number,
  rowWords: number,
): void {
  for (let word = 0; word < rowWords; word += 2) {
    const from = source * rowWords + word;
    if (!addWords(sums, target * rowWords + word, words[from], words[from + 1]))
      throw overflowError("a sample's value");
  }
}

/** The sum of some of a bundle's rows. It has all the bundle's samples, many of them zero; a merge removes those. */
export function sumRows(symbols: Profile, rows: Iterable<BundleRow>, header: ProfileHeader): Profile {
  const rowWords = 2 * header.sampleTypes.length;
  const { count } = symbols.samples;
  const sums = new Int32Array(count * rowWords);
  for (const row of rows) {
    const { samples, words } = decodeRow(row, rowWords, count);
    for (let at = 0; at < samples.length; at++) addInto(sums, samples[at], words, at, rowWords);
  }
  return { ...symbols, header, samples: { ...symbols.samples, values: int64Column(sums, sums.length / 2) } };
}

function sortedDistinct(samples: Int32Array): Int32Array {
  const sorted = samples.toSorted();
  let count = Math.min(1, sorted.length);
  for (let at = 1; at < sorted.length; at++)
    if (sorted[at] !== sorted[count - 1]) sorted[count++] = sorted[at];
  return sorted.subarray(0, count);
}

export class BundleBuilder {
  private readonly interner: SampleInterner;
  private readonly rowWords: number;
  /** The values of the row being made, by interned sample. All zero between rows. */
  private readonly pending = new IntList();

  constructor(
    private readonly sampleTypes: readonly ValueType[],
    { dropLabels = false }: MergeOptions = {},
  ) {
    this.interner = new SampleInterner(!dropLabels);
    this.rowWords = 2 * sampleTypes.length;
  }

  /** Adds a profile that has the bundle's sample types, and returns its row. The header is the caller's to keep. */
  add(profile: Profile): BundleRow {
    const words = wordsOf(alignValues(profile.samples.values, profile.header.sampleTypes, this.sampleTypes));
    const samples = new Int32Array(profile.samples.count);
    this.interner.open(profile);
    this.interner.internAll(samples);
    return this.joinAndEncode({ samples, words });
  }

  /** Adds rows of another bundle with the same sample types, and returns them as rows of this one. */
  addRows(symbols: Profile, rows: readonly BundleRow[]): BundleRow[] {
    const interned = new Int32Array(symbols.samples.count).fill(-1);
    this.interner.open(symbols);
    return rows.map((row) => {
      const values = decodeRow(row, this.rowWords, interned.length);
      values.samples.forEach((sample, at) => {
        if (interned[sample] < 0) interned[sample] = this.interner.intern(sample);
        values.samples[at] = interned[sample];
      });
      return this.joinAndEncode(values);
    });
  }

  /** The distinct samples so far. Their values are zero: `sumRows` gives them some. */
  symbols(): Profile {
    const symbols = this.interner.toProfile();
    return sumRows(symbols, [], { ...symbols.header, sampleTypes: this.sampleTypes });
  }

  private joinAndEncode({ samples, words }: RowValues): BundleRow {
    const { rowWords } = this;
    const sums = this.pending.reserve(this.interner.count * rowWords);
    const distinct = sortedDistinct(samples);
    try {
      for (let at = 0; at < samples.length; at++) addInto(sums, samples[at], words, at, rowWords);
      return encodeRow(distinct, sums, distinct, rowWords);
    } finally {
      for (const sample of distinct) {
        for (let word = 0; word < rowWords; word++) sums[sample * rowWords + word] = 0;
      }
    }
  }
}
