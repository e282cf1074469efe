// The analyses, as they run off the thread that answers requests.
import type { Advice } from '../../analysis/advice/advise.js';
import { advise } from '../../analysis/advice/advise.js';
import type { GateOptions, GateResult } from '../../analysis/gate/gate.js';
import { runGate } from '../../analysis/gate/gate.js';
import { Observations, type Origin, type Side } from '../../analysis/gate/observations.js';
import type { GoroutineReport } from '../../analysis/goroutines/groups.js';
import { groupGoroutines } from '../../analysis/goroutines/groups.js';
import { goroutinesOfProfile } from '../../analysis/goroutines/read.js';
import type { LeakReport } from '../../analysis/leaks.js';
import { LeakFinder } from '../../analysis/leaks.js';
import { ownPlace } from '../../analysis/ownership.js';
import type { Place } from '../../analysis/stacks.js';
import { addTo, placeText, ranked, StackTable } from '../../analysis/stacks.js';
import type { TraceReport } from '../../analysis/trace/model.js';
import { observeReport } from '../../analysis/trace/report.js';
import { diagnose } from '../../analysis/why/diagnose.js';
import type { Diagnosis } from '../../analysis/why/observed.js';
import type { FleetSize, MergedSlice, ReportTask, Slice, SnapshotsTask } from '../../history/history.js';
import { decodeProfile } from '../../profile/pprof/decode.js';
import { findColumn } from '../../reports/view.js';
import { defineTask } from '../../system/threads.js';
import { InputError } from '../../text/errors.js';
import { MAX_TRACE_BYTES } from '../../trace/limits.js';
import { TraceReader } from '../../trace/read.js';
import { pointInHistory } from './links.js';

const MAX_GROUPS = 1000;
const SITES_SHOWN = 5;

interface GateInput extends GateOptions {
  /** For each merge. Those that follow are periods of the app's past. */
  readonly origins: readonly (Origin & { readonly side: Side })[];
}

export const gateTask: ReportTask<GateInput, GateResult> = defineTask(
  import.meta.url,
  function gate({ merges, input }) {
    const observed = new Observations();
    merges.forEach((merge, at) => {
      const origin = input.origins.at(at);
      if (merge && origin) observed.addStored(origin.side, merge.profile, origin);
      else if (merge) observed.addPast(merge.profile);
    });
    return runGate(observed, input);
  },
);

export const adviceTask: ReportTask<undefined, Advice[][]> = defineTask(
  import.meta.url,
  function advice({ merges }) {
    return merges.map((merge) => (merge ? advise(merge.profile) : []));
  },
);

type FleetGoroutines = Pick<GoroutineReport, 'total' | 'groups'> &
  Pick<MergedSlice, keyof FleetSize | 'instant'>;

export const goroutinesTask: ReportTask<undefined, FleetGoroutines | undefined> = defineTask(
  import.meta.url,
  function goroutines({ merges: [merge] }) {
    if (!merge) return undefined;
    const { profile, instances, sampledInstances, instant } = merge;
    const { total, groups } = groupGoroutines(goroutinesOfProfile(profile));
    return { instances, sampledInstances, instant, total, groups: groups.slice(0, MAX_GROUPS) };
  },
);

export const leaksTask: SnapshotsTask<LeakReport> = defineTask(
  import.meta.url,
  async function leaks(snapshots) {
    const finder = new LeakFinder();
    for await (const snapshot of snapshots) finder.addRow(snapshot.process, snapshot, snapshot.time);
    return finder.report();
  },
);

/** The user's lines whose live heap grew the most, from the first profile, or from nothing, to the second. */
export const growthTask = defineTask(
  import.meta.url,
  function growth(heaps: readonly (Uint8Array | undefined)[]): (Place & { bytes: number })[] {
    const table = new StackTable(true);
    const places = new Map<string, Place>();
    const changes = new Map<string, number>();
    heaps.forEach((bytes, at) => {
      const profile = bytes && decodeProfile(bytes);
      for (const [id, value] of profile
        ? table.add(profile, findColumn(profile.header, 'inuse_space'))
        : []) {
        const stack = table.placesOf(id);
        const place = ownPlace(stack) ?? stack[0];
        if (!place) continue;
        places.set(placeText(place), place);
        addTo(changes, placeText(place), at === 0 ? -value : value);
      }
    });
    return ranked(changes)
      .filter(([, bytes]) => bytes > 0)
      .slice(0, SITES_SHOWN)
      .map(([key, bytes]) => ({ ...(places.get(key) as Place), bytes }));
  },
);

/** Nothing, for a trace that cannot be read. */
export const traceTask = defineTask(import.meta.url, function trace(bytes: Uint8Array):
  | TraceReport
  | undefined {
  const reader = new TraceReader(MAX_TRACE_BYTES);
  const report = observeReport(reader);
  try {
    reader.push(bytes);
    return report(reader.end());
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
});

export const DIAGNOSED_KINDS = ['cpu', 'mutex', 'block', 'goroutine', 'goroutineleak'] as const;

interface DiagnosisInput {
  readonly slice: Slice;
  readonly leaksFrom: number;
  readonly leaks: LeakReport;
  readonly trace?: TraceReport;
  readonly traceId?: string;
}

/** Takes a merge for each of `DIAGNOSED_KINDS`. */
export const diagnosisTask: ReportTask<DiagnosisInput, Diagnosis> = defineTask(
  import.meta.url,
  function diagnosis({ merges, input: { slice, leaksFrom, leaks, trace, traceId } }) {
    const profiles = Object.fromEntries(DIAGNOSED_KINDS.map((kind, at) => [kind, merges[at]?.profile]));
    const [goroutines, leaked] = [profiles.goroutine, profiles.goroutineleak].map(
      (profile) => profile && groupGoroutines(goroutinesOfProfile(profile)),
    );
    const failures = traceId && !trace ? { trace: `the trace ${traceId} cannot be read` } : {};
    return diagnose(
      { profiles, goroutines, leaked, leaks, trace, failures, isTraceBrief: true },
      (source, finding) =>
        pointInHistory(source, finding, source === 'leaks' ? { ...slice, from: leaksFrom } : slice, {
          traceId,
          leaks: leaks.leaks,
        }),
    );
  },
);
