import type { Label } from '../profile/labels.js';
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

/** Each is tried on a frame's function, its file, and its mapping's file. */
export interface NameFilters {
  /** Keep only the samples that have a matching frame. */
  readonly focus?: NamePattern;
  /** Remove the samples that have one. */
  readonly ignore?: NamePattern;
  /** Remove the matching frames. */
  readonly hide?: NamePattern;
  /** Remove all the other frames. */
  readonly show?: NamePattern;
}

/** Each is a test of a sample's labels, or text as `--tagfocus` takes it. */
export type TagFilters = {
  readonly [Name in 'focus' | 'ignore']?: string | ((labels: readonly Label[]) => boolean);
};

export interface CallGraphOptions {
  /** By name or position. The default is the profile's own, or else its last. */
  readonly sampleType?: string | number;
  /** Divide by the first sample type. */
  readonly mean?: boolean;
  /** What one node stands for. The default is `functions`. */
  readonly granularity?: 'functions' | 'filefunctions' | 'files' | 'lines' | 'addresses';
  /** Leave out the nodes whose cost is negative. */
  readonly dropNegative?: boolean;
  /** Leave out the nodes that fail this test. Calls through them become residual edges. */
  readonly keep?: (node: CallSite) => boolean;
}

/** What the granularity leaves out is empty or 0. */
export interface CallSite {
  /** All the rest together, as `hotedge top` prints it. */
  readonly name: string;
  readonly function: string;
  readonly file: string;
  readonly line: number;
  readonly address: bigint;
  readonly startLine: number;
}

export interface CallNode extends CallSite {
  /** In the samples whose leaf it is. */
  readonly flat: bigint;
  /** In the samples that have it anywhere, each counted once. */
  readonly cum: bigint;
  readonly incoming: readonly CallEdge[];
  readonly outgoing: readonly CallEdge[];
}

export interface CallEdge {
  readonly caller: CallNode;
  readonly callee: CallNode;
  readonly weight: bigint;
  /** It stands, at least in part, for calls through nodes that were left out. */
  readonly residual: boolean;
  /** The callee was inlined every time. */
  readonly inline: boolean;
}

export interface CallGraph {
  readonly nodes: readonly CallNode[];
  /** Heaviest first. */
  readonly edges: readonly CallEdge[];
}

export interface PgoGraphOptions {
  /** From 0 to 1. The default keeps every call. */
  readonly minShare?: number;
  /** Calls are hot up to this percentage of the weight. The default is the compiler's 99. */
  readonly hotPercent?: number;
}
