// Reads dropped files with the toolkit's own code. They never leave the browser.

import type { Advice } from '../../src/analysis/advice/advise.js';
import { advise } from '../../src/analysis/advice/advise.js';
import type { GoroutineReport } from '../../src/analysis/goroutines/groups.js';
import { groupGoroutines } from '../../src/analysis/goroutines/groups.js';
import { readGoroutineSource } from '../../src/analysis/goroutines/read.js';
import type { HeapReport } from '../../src/analysis/heap/report.js';
import { runtimeSuggestions } from '../../src/analysis/runtime/findings.js';
import { readProfileOrLog } from '../../src/analysis/runtime/profile-or-log.js';
import { summariseRuntime } from '../../src/analysis/runtime/report.js';
import { runtimeCharts, runtimeFacts } from '../../src/analysis/runtime/wording.js';
import type { Place } from '../../src/analysis/stacks.js';
import type { Measure } from '../../src/api/fields.js';
import type { KindSlice, MergedSlice } from '../../src/history/history.js';
import type { Kind } from '../../src/profile/kinds.js';
import { detectKind } from '../../src/profile/kinds.js';
import type { Profile } from '../../src/profile/model.js';
import { decompress } from '../../src/profile/pprof/decompress.js';
import { isHeapDump, isProgram, isTrace } from '../../src/profile/pprof/not-pprof.js';
import type { Chart } from '../../src/reports/drawing/chart-svg.js';
import { onSameBasis } from '../../src/reports/same-service.js';
import { subtractBase } from '../../src/reports/subtract.js';
import type { Basis } from '../../src/reports/text/fleet.js';
import { measureOf } from '../../src/server/api/measures.js';
import type { ReportRequest } from '../../src/server/api/report-answers.js';
import { answerReport, toFilteredPprof } from '../../src/server/api/report-answers.js';
import { InputError } from '../../src/text/errors.js';
import { expandHead, readDump } from './heap-files.js';
import { serve } from './serve.js';
import { focusOf, onlyShown, type Shown } from './shown.js';
import { type OpenTrace, openTrace, type TraceView } from './trace.js';

/** What a file turned out to hold. A log may have several of these. */
export interface FileFacts {
  readonly name: string;
  readonly kind?: Kind;
  readonly measures: readonly Measure[];
  readonly hasGoroutines: boolean;
  readonly isTrace?: boolean;
  readonly runtime?: { readonly facts: string[][]; readonly suggestions: string[]; readonly charts: Chart[] };
  readonly heap?: HeapReport;
  readonly warnings: readonly string[];
}

const files = new Map<string, { content: Uint8Array; profile?: Profile; kind?: Kind; trace?: OpenTrace }>();

function traceOf(name: string): OpenTrace {
  const trace = files.get(name)?.trace;
  if (!trace) throw new InputError('this is not an execution trace');
  return trace;
}

function sideOf(name: string): { merge: MergedSlice; slice: KindSlice } {
  const { profile, kind } = files.get(name) ?? {};
  if (!profile || !kind) throw new InputError(`${name} holds no profile`);
  return {
    merge: { profile, profileCount: 1, instances: 1, seconds: Number(profile.header.durationNanos) / 1e9 },
    slice: { selector: [], kind, from: 0, to: 0 },
  };
}

const methods = {
  open({ name, bytes }: { name: string; bytes: Uint8Array }): FileFacts {
    const content = decompress(bytes);
    const trace = isTrace(content) ? openTrace(content) : undefined;
    const warnings = [...(trace?.view.report.warnings ?? [])];
    const { profile, log } = trace
      ? { profile: trace.wall, log: undefined }
      : readProfileOrLog(content, { onWarning: (warning) => warnings.push(warning) });
    const kind = profile && detectKind(profile);
    files.set(name, { content, profile, kind, trace });
    return {
      ...{ name, kind, warnings },
      measures: profile && kind ? profile.header.sampleTypes.map((type) => measureOf(kind, type)) : [],
      isTrace: trace !== undefined,
      hasGoroutines: kind?.startsWith('goroutine') ?? false,
      runtime: log && {
        facts: runtimeFacts(summariseRuntime(log)),
        suggestions: runtimeSuggestions(summariseRuntime(log)),
        charts: runtimeCharts(log),
      },
    };
  },
  /** Whether the start of a file is that of a heap dump, of a program, or of neither. */
  heapRole: (head: Uint8Array): 'dump' | 'program' | undefined =>
    isHeapDump(expandHead(head)) ? 'dump' : isProgram(head) ? 'program' : undefined,
  openDump({ name, dump, programs }: { name: string; dump: Blob; programs: readonly File[] }): FileFacts {
    const { heap, profile, warnings } = readDump(name, dump, programs);
    const kind = detectKind(profile);
    files.set(name, { content: new Uint8Array(), profile, kind });
    const measures = profile.header.sampleTypes.map((type) => measureOf(kind, type));
    return { name, kind, measures, hasGoroutines: false, heap, warnings };
  },
  close: (name: string): boolean => files.delete(name),
  /** The names are the head's, and then any base's. */
  report({ names, request }: { names: readonly string[]; request: ReportRequest }): string {
    const sides = names.map(sideOf);
    return answerReport({
      merges: sides.map(({ merge }) => merge),
      input: { request, slices: sides.map(({ slice }) => slice), now: 0 },
    }).json;
  },
  pprof({
    names,
    sampleType,
    shown,
    basis,
  }: {
    names: readonly string[];
    sampleType?: string;
    shown: Shown;
    basis: Basis;
  }): Uint8Array {
    const [head, base] = names.map(sideOf);
    const options = { asDiff: true, normalize: basis === 'total' };
    const whole = base
      ? subtractBase(...onSameBasis(head.merge.profile, base.merge.profile, head.slice.kind, basis), options)
      : head.merge.profile;
    return toFilteredPprof(onlyShown(whole, shown), { focus: focusOf(shown), sampleType });
  },
  goroutines: (name: string): GoroutineReport =>
    groupGoroutines(readGoroutineSource(files.get(name)?.content ?? new Uint8Array())),
  trace: (name: string): TraceView => traceOf(name).view,
  stacks: ({ name, stacks }: { name: string; stacks: readonly number[] }): Place[][] =>
    stacks.map(traceOf(name).placesOf),
  advice: (name: string): Advice[] => advise(sideOf(name).merge.profile),
};

export type FileMethods = typeof methods;
serve(methods);
