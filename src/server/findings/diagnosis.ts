// Gathers what history holds of an app in a range, and diagnoses it.
import type { Finding } from '../../analysis/finding.js';
import type { Diagnosis } from '../../analysis/why/observed.js';
import type { History, Slice } from '../../history/history.js';
import type { Threads } from '../../system/threads.js';
import { MINUTE } from '../../text/duration.js';
import { withSince } from './since.js';
import { DIAGNOSED_KINDS, diagnosisTask, leaksTask, traceTask } from './tasks.js';

/** Over a longer range, a fault that has just begun would be lost in the average. */
export const DIAGNOSIS_RANGE = 15 * MINUTE;

/** The rules' thresholds are for one process, and for samples that were really taken. Goroutines are as they are now. */
export const AS_ONE_INSTANCE = {
  costs: 'instance',
  level: 'latest',
  dropLabels: true,
  granularity: 'lines',
} as const;

interface Reading {
  readonly history: History;
  readonly threads: Threads;
  readonly signal: AbortSignal;
}

/**
 * Leaks are looked for from `leaksFrom` on, but only one that went on into the slice counts. Saying since when any
 * other cause has been there reads a day of profiles one by one, so it is done only for the findings that are `isDated`.
 */
export async function diagnoseHistory(
  slice: Slice,
  leaksFrom: number,
  { history, threads, signal }: Reading,
  isDated: (finding: Finding) => boolean = () => true,
): Promise<Diagnosis> {
  const report = await history.reportOnSnapshots({ ...slice, from: leaksFrom }, leaksTask, signal);
  const leaks = { ...report, leaks: report.leaks.filter(({ to }) => to >= slice.from) };
  const [newest] = await history.list({ ...slice, kind: 'trace', order: 'newest', limit: 1 }, signal);
  const stored = newest && (await history.read(newest.id, signal));
  const trace = stored ? await threads.run(traceTask, stored.bytes) : undefined;
  const queries = DIAGNOSED_KINDS.map((kind) => ({
    ...slice,
    kind,
    ...AS_ONE_INSTANCE,
  }));
  const input = { slice, leaksFrom, leaks, trace, traceId: newest?.id };
  const diagnosis = await history.report(queries, diagnosisTask, input, signal);
  const toDate = diagnosis.findings.filter(isDated);
  const dated = await withSince(toDate, leaks.leaks, slice, history, signal);
  return { ...diagnosis, findings: diagnosis.findings.map((one) => dated[toDate.indexOf(one)] ?? one) };
}
