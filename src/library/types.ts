import type { FrameMapping, SampleInput } from '../profile/samples.js';

export type Mapping = FrameMapping;

/** What a value measures, such as `cpu` in `nanoseconds`. */
export interface ValueType {
  readonly type: string;
  readonly unit: string;
}

/** What is not known is empty or 0. */
export interface Header {
  /** One for each of a sample's values. */
  readonly sampleTypes: readonly ValueType[];
  readonly defaultSampleType: string;
  readonly periodType: ValueType;
  readonly period: bigint;
  /** When recording began, since 1970. */
  readonly timeNanos: bigint;
  readonly durationNanos: bigint;
  readonly comments: readonly string[];
  readonly docUrl: string;
  /** Go regular expressions for the frames that the producer thinks uninteresting, and the exceptions. */
  readonly dropFrames: string;
  readonly keepFrames: string;
}

export interface ProfileInput extends Partial<Omit<Header, 'period' | 'timeNanos' | 'durationNanos'>> {
  readonly sampleTypes: readonly ValueType[];
  readonly period?: number | bigint;
  readonly timeNanos?: number | bigint;
  readonly durationNanos?: number | bigint;
  /** Needed only to fix their order, or to keep those that no frame has. */
  readonly mappings?: readonly Partial<Mapping>[];
  readonly samples?: Iterable<SampleInput>;
}

export interface ParseOptions {
  /** The most bytes that the profile may have once decompressed. The default is 512 MiB. */
  readonly maxBytes?: number;
  /** Told of any text that was skipped or looks cut short. */
  readonly onWarning?: (message: string) => void;
}

/** A JavaScript regular expression, or as a string one in Go's syntax, which runs in linear time. */
export type NamePattern = RegExp | string;

/** Is given each distinct system name, and answers for those that it knows. */
export type Demangler = (systemNames: string[]) => ReadonlyMap<string, string>;
