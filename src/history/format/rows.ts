// A stored profile is a row: for each sample, a stack, a set of labels and the values. Stacks and label
// sets are numbered apart, so that a label such as a span id never multiplies the stacks.

import { ProfileError } from '../../profile/errors.js';
import { decodeRow, encodeRow } from '../../profile/merge/bundle.js';
import { Renumbering } from '../../profile/merge/renumbering.js';
import type { RowSum, RowValues } from '../../profile/merge/row-sum.js';
import { EMPTY_HEADER, type Profile } from '../../profile/model.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { encodeUncompressed } from '../../profile/pprof/encode.js';
import { WireReader } from '../../profile/pprof/wire-reader.js';
import { WireWriter } from '../../profile/pprof/wire-writer.js';
import { countUp, pick } from '../../profile/tables/int-list.js';
import { nonZeroRows, wordsOf } from '../../profile/tables/int64.js';
import { keepShape } from '../../profile/tables/keep-shape.js';
import { freeBuffers } from '../../system/garbage.js';
import { joinFields, splitFields } from './fields.js';

export interface Row extends RowValues {
  /** `samples` holds indexes of its samples, of which only the stacks count. */
  readonly symbols: Profile;
  /** `sets` holds, for each of `samples`, the index of a sample of `table`, which has labels and no stack. */
  readonly labels?: { readonly table: Profile; readonly sets: Int32Array };
}

/** A row without its tables. With no `sets`, no sample has labels. */
export interface NumberedRow extends RowValues {
  readonly sets?: Int32Array;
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

/** A numbering of label sets, in which 0 is the empty one. */
export function numberLabelSets(): Renumbering {
  const sets = new Renumbering(true);
  const blank = sets.table();
  const starts = new Int32Array(2);
  const samples = { ...blank.samples, count: 1, stackStart: starts, labelStart: starts };
  sets.renumber({ ...blank, samples }, countUp(1));
  return sets;
}

/** The places of a row's samples that have any value, in ascending order of sample. It is a radix sort. */
function sortedPlaces(samples: Int32Array, words: Int32Array, rowWords: number): Int32Array {
  let places = nonZeroRows(words, samples.length, rowWords);
  let sorted: Int32Array = new Int32Array(places.length);
  const next = new Int32Array(0x101);
  let allBits = 0;
  for (let at = 0; at < samples.length; at++) allBits |= samples[at];
  for (let shift = 0; shift < 32 - Math.clz32(allBits); shift += 8) {
    next.fill(0);
    for (let at = 0; at < places.length; at++) next[((samples[places[at]] >> shift) & 0xff) + 1]++;
    for (let digit = 1; digit < next.length; digit++) next[digit] += next[digit - 1];
    for (let at = 0; at < places.length; at++)
      sorted[next[(samples[places[at]] >> shift) & 0xff]++] = places[at];
    [places, sorted] = [sorted, places];
  }
  return places;
}

/** A bundle row, and its samples' label sets as varints. */
export type PackedRow = readonly [row: Uint8Array, sets: Uint8Array];

export const NO_BYTES = new Uint8Array(0);

export function packRow({ samples, words, sets }: NumberedRow, rowWords: number): PackedRow {
  const places = sortedPlaces(samples, words, rowWords);
  const row = encodeRow(pick(samples, places), words, places, rowWords);
  if (!sets) return [row, NO_BYTES];
  const writer = new WireWriter();
  writer.varints(pick(sets, places), 0, places.length, 0);
  return [row, writer.finish()];
}

export function unpackRow(
  [row, packedSets]: readonly [Uint8Array, Uint8Array?],
  rowWords: number,
  stackCount: number,
): NumberedRow {
  const { samples, words } = decodeRow(row, rowWords, stackCount);
  if (!packedSets?.length) return { samples, words };
  const reader = new WireReader().reset(packedSets);
  const sets = new Int32Array(samples.length);
  for (let at = 0; at < sets.length; at++) sets[at] = reader.varint();
  return { samples, words, sets };
}

export const withTables = ({ samples, words, sets }: NumberedRow, symbols: Profile, table?: Profile): Row =>
  sets && table ? { symbols, samples, words, labels: { table, sets } } : { symbols, samples, words };

/** One bundle row: the sum of `rows`. If that overflows there is none, and a query says so. */
export function sumOfRows(
  rows: readonly Uint8Array[],
  sum: RowSum,
  rowWords: number,
  stackCount: number,
): Uint8Array | undefined {
  try {
    for (const row of rows) {
      freeBuffers();
      sum.add(decodeRow(row, rowWords, stackCount), stackCount);
    }
  } catch (error) {
    if (!(error instanceof ProfileError)) throw error;
    return undefined;
  }
  const { samples, words } = sum.take();
  return encodeRow(samples, words, countUp(samples.length), rowWords);
}

/** Writes a block's rows as two parts: bundle rows; and a table of label sets, followed by each row's sets. */
export class RowsWriter {
  private readonly rows: Uint8Array[] = [];
  private readonly sets: Uint8Array[] = [];
  private labelSets: Renumbering | undefined;

  constructor(private readonly rowWords: number) {}

  /** `samples` are the row's stacks in the segment's numbering. */
  add({ words, labels }: Row, samples: Int32Array): void {
    if (labels) this.labelSets ??= numberLabelSets();
    const sets = labels && this.labelSets?.renumber(labels.table, labels.sets);
    const [row, packedSets] = packRow({ samples, words, sets }, this.rowWords);
    this.rows.push(row);
    this.sets.push(packedSets);
  }

  /** Adds a row that will never be read. */
  skip(): void {
    this.rows.push(NO_BYTES);
    this.sets.push(NO_BYTES);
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

keepShape(new RowsWriter(0));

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
  return (position) =>
    withTables(
      unpackRow([rows[position], setsByRow[position]], rowWords, symbols.samples.count),
      symbols,
      table,
    );
}
