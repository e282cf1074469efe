// What the rest of hotedge may ask of the store. Times are Unix milliseconds, and a range includes `from` but not `to`.

import type { Kind } from '../profile/kinds.js';
import type { Profile, ValueType } from '../profile/model.js';
import type { Labels } from '../profile/series-labels.js';
import type { CoarseGranularity } from '../profile/transform/aggregate.js';
import type { Task } from '../system/threads.js';
import type { Snapshot } from './query/snapshots.js';

export interface Matcher {
  readonly name: string;
  /** The regular expressions are Go's, and must match the whole value. A missing label is the empty string. */
  readonly op: '=' | '!=' | '=~' | '!~';
  readonly value: string;
}

/**
 * Every profile has the label `app`, and `instance` if it is known. A matcher whose name is not one
 * of a series' labels applies to the labels of its samples, such as a span id.
 */
export type Selector = readonly Matcher[];

export interface Slice {
  readonly selector: Selector;
  /** Every kind, if left out. */
  readonly kind?: Kind;
  readonly from: number;
  readonly to: number;
}

export interface KindSlice extends Slice {
  readonly kind: Kind;
}

/** The profiles of one kind that have the same labels, as far as they are in a slice. */
export interface Series {
  readonly kind: Kind;
  readonly labels: Labels;
  readonly sampleTypes: readonly ValueType[];
  readonly periodType: ValueType;
  readonly profileCount: number;
  readonly firstTime: number;
  readonly lastTime: number;
}

export interface SampleLabelsQuery extends Slice {
  /** Only this label. */
  readonly name?: string;
  /** Only the values that start with this, in any case. */
  readonly prefix?: string;
  /** For each label, since one like a span id has a new value for every request. With 0, only names are found. */
  readonly maxValues: number;
  /** Values are looked for in about this many of the newest profiles. */
  readonly maxProfiles: number;
}

export interface SampleLabelValue {
  readonly value: string;
  readonly profileCount: number;
  /** Once profiles are compacted, these are right only to the hour. */
  readonly firstSeen: number;
  readonly lastSeen: number;
}

export interface SampleLabels {
  readonly valuesByName: ReadonlyMap<string, readonly SampleLabelValue[]>;
  /** Whether a limit of the query may have kept values out. */
  readonly isTruncated: boolean;
}

export interface ProfileEntry {
  /** 32 hexadecimal digits. */
  readonly id: string;
  readonly kind: Kind;
  readonly labels: Labels;
  readonly time: number;
  /** The time that its interval columns cover. */
  readonly durationNanos: bigint;
  readonly sampleTypes: readonly ValueType[];
  /** For each sample type, as queries count it: a cumulative column is its delta. */
  readonly totals: readonly bigint[];
}

export interface ListQuery extends Slice {
  readonly limit: number;
  /** The busiest have the most of their last column for each second. */
  readonly order: 'oldest' | 'newest' | 'busiest';
}

export interface MergeQuery extends KindSlice {
  /** Leave out sample labels, after any matchers on them have applied. It is much faster. */
  readonly dropLabels?: boolean;
  /** The finest detail that the caller needs. Without addresses and lines, many builds cost little more than one. */
  readonly granularity?: CoarseGranularity;
  /** Profiles that lack this column are left out, if any has it. */
  readonly sampleType?: string;
  /** Leave out the other snapshot columns, which are slow to average. */
  readonly dropSnapshots?: boolean;
}

export interface MergedSlice {
  /** Interval columns are added up. Snapshot columns are averaged over time and summed over instances. */
  readonly profile: Profile;
  readonly profileCount: number;
  /** What to divide an interval column by for a rate of all the instances together, such as cores in use. */
  readonly seconds: number;
}

export interface TimelineQuery extends KindSlice {
  /** The kind's default, if left out. */
  readonly sampleType?: string;
  readonly stepMillis: number;
  /** Labels of series or of samples. A line of samples has no point in a step without any of them. */
  readonly groupBy?: readonly string[];
  /** Count only the samples whose stacks start with these functions, root first. */
  readonly callSite?: readonly string[];
  /** Count only the samples that have this function on their stack (`cum`) or at its leaf (`flat`). */
  readonly function?: { readonly name: string; readonly cost: 'flat' | 'cum' };
}

export interface TimelinePoint {
  /** The start of its step: `from`, plus a whole number of steps. Steps with no profile have no point. */
  readonly time: number;
  /** What a merge of that step would total. */
  readonly value: bigint;
  /** An interval column's value for each second profiled, summed over instances. A snapshot has none. */
  readonly perSecond?: number;
}

export interface Timeline {
  readonly sampleType: ValueType | undefined;
  readonly isSnapshot: boolean;
  readonly lines: readonly { readonly labels: Labels; readonly points: readonly TimelinePoint[] }[];
}

/** Work on merges, such as a flame graph. There is one merge for each query, or nothing where a slice is empty. */
export type ReportTask<Input, Output> = Task<
  { readonly merges: readonly (MergedSlice | undefined)[]; readonly input: Input },
  Output
>;

/** Work on a slice's heap and goroutine profiles, one by one. Each is good until the next is asked for. */
export type SnapshotsTask<Output> = Task<AsyncIterable<Snapshot>, Output>;

/** Aborting `signal` stops a query's work. An acknowledged profile is in the answer to every later query. */
export interface History {
  /** The same history, with `onWarning` told of whatever an answer lacks because it is damaged or lost. */
  reportingTo(onWarning: (warning: string) => void): History;
  series(slice: Slice, signal?: AbortSignal): Promise<Series[]>;
  /** The labels of single samples, such as an endpoint. */
  sampleLabels(query: SampleLabelsQuery, signal?: AbortSignal): Promise<SampleLabels>;
  list(query: ListQuery, signal?: AbortSignal): Promise<ProfileEntry[]>;
  /** One profile as it was sent, cumulative columns and all, as gzipped pprof; or a trace, byte for byte. */
  read(id: string, signal?: AbortSignal): Promise<{ entry: ProfileEntry; bytes: Uint8Array } | undefined>;
  /** Returns nothing if the slice has no profiles. */
  merge(query: MergeQuery, signal?: AbortSignal): Promise<MergedSlice | undefined>;
  /** Merges, and runs `task` on the thread that did so, so that no profile passes through the caller's. */
  report<Input, Output>(
    queries: readonly MergeQuery[],
    task: ReportTask<Input, Output>,
    input: Input,
    signal?: AbortSignal,
  ): Promise<Output>;
  /** Runs `task` on an even spread of the snapshots of the processes that have the most, as they were sent. */
  reportOnSnapshots<Output>(slice: Slice, task: SnapshotsTask<Output>, signal?: AbortSignal): Promise<Output>;
  /** Runs a task on a little of what is stored and discards the result, so that the first report finds its code compiled. */
  rehearse<Input>(task: ReportTask<Input, unknown>, input: Input): void;
  timeline(query: TimelineQuery, signal?: AbortSignal): Promise<Timeline>;
  /** Returns false if the app had no history. */
  deleteApp(app: string): Promise<boolean>;
}
