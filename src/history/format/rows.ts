// A stored profile is a row: for each sample, a stack, a set of labels and the values. Stacks and label
// sets are numbered apart, so that a label such as a span id never multiplies the stacks.
import { addInto, decodeRow, encodeRow, type RowValues } from '../../profile/bundle.js';
import { PprofDecoder } from '../../profile/decode.js';
import { encodeUncompressed } from '../../profile/encode.js';
import { IntList } from '../../profile/int-list.js';
import { isZeroRow, wordsOf } from '../../profile/int64.js';
import { EMPTY_HEADER, type Profile } from '../../profile/model.js';
import { SampleInterner } from '../../profile/sample-interner.js';
import { WireReader } from '../../profile/wire-reader.js';
import { WireWriter } from '../../profile/wire-writer.js';
import { joinFields, splitFields } from './fields.js';

export interface Row extends RowValues {
  /** `samples` holds indexes of its samples, of which only the stacks count. */
  readonly symbols: Profile;
  /** `sets` holds, for each of `samples`, the index of a sample of `table`, which has labels and no stack. */
  readonly labels?: { readonly table: Profile; readonly sets: Int32Array };
}

export function countUp(count: number): Int32Array {
  const indexes = new Int32Array(count);
  for (let at = 0; at < count; at++) indexes[at] = at;
  return indexes;
}

export function rowOf(profile: Profile): Row {
  const { samples } = profile;
  const indexes = countUp(samples.count);
  const row = { symbols: profile, samples: indexes, words: wordsOf(samples.values) };
  if (profile.labels.key.length === 0) return row;
  const table = {
    ...profile,
    mappings: [],
    samples: { ...samples, stackStart: new Int32Array(samples.count + 1) },
  };
  return { ...row, labels: { table, sets: indexes } };
}

const UNKNOWN = -1;

/** Gives the stacks, or the label sets, of many tables one numbering. */
export class Renumbering {
  private readonly interner: SampleInterner;
  private readonly maps = new WeakMap<Profile, Int32Array>();
  private opened: Profile | undefined;

  constructor(what: 'stacks' | 'label sets') {
    this.interner = new SampleInterner(what === 'label sets');
  }

  /** Label set 0 is the empty one. */
  static forLabels(): Renumbering {
    const sets = new Renumbering('label sets');
    const blank = sets.table();
    const starts = new Int32Array(2);
    const samples = { ...blank.samples, count: 1, stackStart: starts, labelStart: starts };
    sets.renumber({ ...blank, samples }, countUp(1));
    return sets;
  }

  get count(): number {
    return this.interner.count;
  }

  renumber(table: Profile, indexes: Int32Array): Int32Array {
    const map = this.maps.get(table) ?? new Int32Array(table.samples.count).fill(UNKNOWN);
    this.maps.set(table, map);
    const renumbered = new Int32Array(indexes.length);
    for (let at = 0; at < indexes.length; at++) {
      const index = indexes[at];
      if (map[index] === UNKNOWN) {
        if (this.opened !== table) this.interner.open(table);
        this.opened = table;
        map[index] = this.interner.intern(index);
      }
      renumbered[at] = map[index];
    }
    return renumbered;
  }

  /** The label set of each of a row's samples. */
  setsOf({ labels, samples }: Row): Int32Array {
    return labels ? this.renumber(labels.table, labels.sets) : new Int32Array(samples.length);
  }

  table(): Profile {
    return this.interner.toProfile();
  }
}

/** Adds up rows that share one numbering, in time that follows the samples added and not the numbering's size. */
export class RowSum {
  private readonly sums = new IntList();
  private readonly isUsed = new IntList();
  private readonly used = new IntList();

  constructor(private readonly rowWords: number) {}

  /** Every index must be below `limit`. */
  add({ samples, words }: RowValues, limit: number): void {
    const { rowWords, used } = this;
    const sums = this.sums.reserve(limit * rowWords);
    const isUsed = this.isUsed.reserve(limit);
    for (let at = 0; at < samples.length; at++) {
      const sample = samples[at];
      if (isUsed[sample] === 0) used.push(sample);
      isUsed[sample] = 1;
      addInto(sums, sample, words, at, rowWords);
    }
  }

  /** The sum, in ascending order of sample. The next starts from nothing. */
  take(): RowValues {
    const { rowWords } = this;
    const sums = this.sums.data;
    const samples = this.used.view().toSorted();
    const words = new Int32Array(samples.length * rowWords);
    for (let at = 0, out = 0; at < samples.length; at++) {
      this.isUsed.data[samples[at]] = 0;
      for (let word = samples[at] * rowWords, end = word + rowWords; word < end; word++) {
        words[out++] = sums[word];
        sums[word] = 0;
      }
    }
    this.used.length = 0;
    return { samples, words };
  }
}

/** The places of a row's samples that have any value, in ascending order of sample. */
function sortedPlaces({ samples, words }: RowValues, rowWords: number): Int32Array {
  const keys = new Float64Array(samples.length);
  let count = 0;
  for (let at = 0; at < samples.length; at++) {
    if (!isZeroRow(words, at * rowWords, rowWords)) keys[count++] = samples[at] * samples.length + at;
  }
  keys.subarray(0, count).sort();
  const places = new Int32Array(count);
  for (let at = 0; at < count; at++)
    places[at] = keys[at] - Math.floor(keys[at] / samples.length) * samples.length;
  return places;
}

/** Writes a block's rows as two parts: bundle rows; and a table of label sets, followed by each row's sets. */
export class RowsWriter {
  private readonly rows: Uint8Array[] = [];
  private readonly sets: Uint8Array[] = [];
  private labelSets: Renumbering | undefined;

  constructor(private readonly rowWords: number) {}

  /** `samples` are the row's stacks in the segment's numbering. */
  add(row: Row, samples: Int32Array): void {
    const places = sortedPlaces({ samples, words: row.words }, this.rowWords);
    const sorted = new Int32Array(places.length);
    for (let at = 0; at < places.length; at++) sorted[at] = samples[places[at]];
    this.rows.push(encodeRow(sorted, row.words, places, this.rowWords));
    if (!row.labels) {
      this.sets.push(new Uint8Array(0));
      return;
    }
    this.labelSets ??= Renumbering.forLabels();
    const sets = this.labelSets.renumber(row.labels.table, row.labels.sets);
    const writer = new WireWriter();
    for (let at = 0; at < places.length; at++) writer.varint(sets[places[at]]);
    this.sets.push(writer.finish());
  }

  /** Adds a row that will never be read. */
  skip(): void {
    this.rows.push(new Uint8Array(0));
    this.sets.push(new Uint8Array(0));
  }

  finish(): { rows: Uint8Array; labels?: Uint8Array } {
    const rows = joinFields(this.rows);
    if (!this.labelSets) return { rows };
    // A pprof's samples must have a value.
    const table = this.labelSets.table();
    const header = { ...EMPTY_HEADER, sampleTypes: [{ type: 'sets', unit: 'count' }] };
    const samples = { ...table.samples, values: new BigInt64Array(table.samples.count) };
    return { rows, labels: joinFields([encodeUncompressed({ ...table, header, samples }), ...this.sets]) };
  }
}

/** Reads what a RowsWriter wrote, a row at a time. */
export function rowsReader(
  symbols: Profile,
  rowWords: number,
  rowsPart: Uint8Array,
  labelsPart?: Uint8Array,
): (position: number) => Row {
  const rows = splitFields(rowsPart);
  const [tableBytes, ...setsByRow] = labelsPart ? splitFields(labelsPart) : [];
  const table = tableBytes && new PprofDecoder().decode(tableBytes);
  return (position) => {
    const { samples, words } = decodeRow(rows[position], rowWords, symbols.samples.count);
    if (!setsByRow[position]?.length) return { symbols, samples, words };
    const reader = new WireReader().reset(setsByRow[position]);
    const sets = new Int32Array(samples.length);
    for (let at = 0; at < sets.length; at++) sets[at] = reader.varint();
    return { symbols, samples, words, labels: { table, sets } };
  };
}
