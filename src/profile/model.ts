/**
 * A profile is a few tables of columns that refer to each other by index. It is plain data, so it
 * can cross threads, and it is never changed: a transformation returns a new profile that shares
 * the tables it did not touch.
 *
 * Where a row owns a run of rows in another column, a `…Start` column has one entry more than the
 * table has rows, and row `i` owns `start[i]` up to, but not including, `start[i + 1]`.
 */
export interface Profile {
  readonly header: ProfileHeader;
  readonly strings: StringTable;
  /** The first mapping is the main program. */
  readonly mappings: readonly Mapping[];
  readonly functions: FunctionTable;
  readonly locations: LocationTable;
  readonly lines: LineTable;
  readonly samples: SampleTable;
  readonly labels: LabelTable;
}

export type StringIndex = number;
export type MappingIndex = number;
export type FunctionIndex = number;
export type LocationIndex = number;
export type SampleIndex = number;

export const NO_MAPPING: MappingIndex = -1;

/** What a value measures, such as `cpu` in `nanoseconds`. */
export interface ValueType {
  readonly type: string;
  readonly unit: string;
}

export interface ProfileHeader {
  /** One for each of a sample's values. */
  readonly sampleTypes: readonly ValueType[];
  readonly defaultSampleType: string;
  /** Both parts are empty when the producer gave none. */
  readonly periodType: ValueType;
  readonly period: bigint;
  readonly timeNanos: bigint;
  readonly durationNanos: bigint;
  readonly comments: readonly string[];
  readonly docUrl: string;
  /** Regular expressions for the frames that the producer thinks uninteresting, and the exceptions. */
  readonly dropFrames: string;
  readonly keepFrames: string;
}

export const EMPTY_HEADER: ProfileHeader = {
  sampleTypes: [],
  defaultSampleType: '',
  periodType: { type: '', unit: '' },
  period: 0n,
  timeNanos: 0n,
  durationNanos: 0n,
  comments: [],
  docUrl: '',
  dropFrames: '',
  keepFrames: '',
};

/**
 * String `i` is `bytes[start[i]..end[i]]`, and string 0 is empty. Strings stay bytes, so that invalid
 * UTF-8 survives and a decoded profile can point into the file it came from. Equal strings may have
 * different indexes.
 */
export interface StringTable {
  readonly count: number;
  readonly bytes: Uint8Array;
  readonly start: Int32Array;
  readonly end: Int32Array;
}

/** A program or library in memory. There are few, so these are objects. */
export interface Mapping {
  readonly start: bigint;
  readonly limit: bigint;
  readonly offset: bigint;
  readonly file: StringIndex;
  readonly buildId: StringIndex;
  readonly hasFunctions: boolean;
  readonly hasFilenames: boolean;
  readonly hasLineNumbers: boolean;
  readonly hasInlineFrames: boolean;
}

/** `name`, `systemName` and `filename` hold a StringIndex. */
export interface FunctionTable {
  readonly count: number;
  readonly name: Int32Array;
  readonly systemName: Int32Array;
  readonly filename: Int32Array;
  readonly startLine: BigInt64Array;
}

/** One address. It has several lines where calls were inlined, innermost first, and none if unsymbolised. */
export interface LocationTable {
  readonly count: number;
  /** A MappingIndex, or NO_MAPPING. */
  readonly mapping: Int32Array;
  readonly address: BigUint64Array;
  readonly isFolded: Uint8Array;
  readonly lineStart: Int32Array;
}

/** `function` holds a FunctionIndex. */
export interface LineTable {
  readonly function: Int32Array;
  readonly line: BigInt64Array;
  readonly column: BigInt64Array;
}

export interface SampleTable {
  readonly count: number;
  readonly stackStart: Int32Array;
  /** Every sample's LocationIndexes, leaf first. */
  readonly stacks: Int32Array;
  /** Sample `i`'s value for sample type `t` is at `i * sampleTypes.length + t`. */
  readonly values: BigInt64Array;
  readonly labelStart: Int32Array;
}

/**
 * `key`, `text` and `unit` hold a StringIndex. A label with a non-zero `text` is a string label; any
 * other is the number `num`, in `unit`. A key may repeat within a sample.
 */
export interface LabelTable {
  readonly key: Int32Array;
  readonly text: Int32Array;
  readonly num: BigInt64Array;
  readonly unit: Int32Array;
}

/** The comment on a CPU profile of a runtime that is not Go, which keeps it out of default.pgo by whatever route it comes. */
export const NOT_FOR_PGO = '# not for PGO';
