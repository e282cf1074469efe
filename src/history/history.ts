// What the rest of hotedge may ask of the store. Times are Unix milliseconds, and a range includes `from` but not `to`.

import type { Kind } from '../profile/kinds.js';
import type { Profile, ValueType } from '../profile/model.js';
import type { Labels } from '../profile/series-labels.js';
import type { CoarseGranularity } from '../profile/transform/aggregate.js';
import type { FleetSize, Level } from '../reports/text/fleet.js';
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

export type { FleetSize };

/** For the figures of a fleet. */
export interface FleetSlice extends KindSlice {
  /** Answer as at this time, from the profiles that had arrived by then. The default is now. */
  readonly asOf?: number;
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

export interface MergeQuery extends FleetSlice {
  /**
   * What the columns hold that are costs, such as CPU time. `fleet` is what all the instances spent in the range. `instance`
   * is what one spends on average, in as much time as was measured. The default is the plain sum of the range's profiles.
   */
  readonly costs?: 'fleet' | 'instance';
  /** What the columns hold that are snapshots. The default is the mean. */
  readonly level?: Level;
  /** Leave out sample labels, after any matchers on them have applied. It is much faster. */
  readonly dropLabels?: boolean;
  /** A label with too many values is left out with a warning, but for one of these keys the query is refused. */
  readonly neededLabels?: readonly string[];
  /** The finest detail that the caller needs. Without addresses and lines, many builds cost little more than one. */
  readonly granularity?: CoarseGranularity;
  /** Profiles that lack this column are left out, if any has it. */
  readonly sampleType?: string;
  /** Only `sampleType`, or the default column, will be read, so the others may be left at 0. */
  readonly onlyShown?: boolean;
}

/** All but the profile are about the query's `sampleType`, or the default column. */
export interface MergedSlice extends FleetSize {
  readonly profile: Profile;
  readonly profileCount: number;
  /** What to divide an interval column by for a rate of all the instances together, such as cores in use. */
  readonly seconds: number;
  /** For the latest of a level, or its peak. */
  readonly instant?: number;
}

export interface TimelineQuery extends FleetSlice {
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
  /** The start of its step: `from`, plus a whole number of steps. A step in which nothing was watched has no point. */
  readonly time: number;
  /** The fleet's cost in that step, or its mean level. */
  readonly value: bigint;
  /** How much of the step was watched. */
  readonly seconds: number;
  /** How many the line is the sum of, on average. */
  readonly instances: number;
  /** A cost for each of those seconds. A level has none. */
  readonly perSecond?: number;
}

export interface Timeline extends FleetSize {
  readonly sampleType: ValueType | undefined;
  readonly isSnapshot: boolean;
  readonly lines: readonly { readonly labels: Labels; readonly points: readonly TimelinePoint[] }[];
}

/** An instance whose counters kept falling. */
export interface Restarts {
  readonly labels: Labels;
  readonly count: number;
  readonly first: number;
  readonly last: number;
  /** Its profiles show that several processes are alive at once. Otherwise it may as well be one that keeps crashing. */
  readonly isShared: boolean;
}

/** A build, from one of its arrivals until it was last seen after that. */
export interface BuildRun {
  /** Those of one of its series. */
  readonly labels: Labels;
  readonly from: number;
  readonly to: number;
}

/** A change of the newest build that an app runs in one environment. */
export interface Deploy {
  readonly time: number;
  readonly base: BuildRun;
  readonly head: BuildRun;
  /** The head had run before the base. */
  readonly isRollback: boolean;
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
  /** The newest first. What was already running when the slice starts is no deploy. */
  deploys(slice: Slice, signal?: AbortSignal): Promise<Deploy[]>;
  restarts(slice: Slice, signal?: AbortSignal): Promise<Restarts[]>;
  /** Returns false if the app had no history. */
  deleteApp(app: string): Promise<boolean>;
}
