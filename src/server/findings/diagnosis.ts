// Gathers what history holds of an app in a range, and diagnoses it.
import type { Finding } from '../../analysis/finding.js';
import type { LeakReport } from '../../analysis/leaks.js';
import type { Diagnosis } from '../../analysis/why/observed.js';
import type { History, Slice } from '../../history/history.js';
import { chooseSnapshots, MAX_LISTED_SNAPSHOTS } from '../../history/observations.js';
import type { Threads } from '../../system/threads.js';
import { MiB } from '../../text/bytes.js';
import { MINUTE } from '../../text/duration.js';
import { withSince } from './since.js';
import { DIAGNOSED_KINDS, diagnosisTask, leaksTask, traceTask } from './tasks.js';

/** Over a longer range, a fault that has just begun would be lost in the average. */
export const DIAGNOSIS_RANGE = 15 * MINUTE;
const MAX_SNAPSHOT_BYTES = 128 * MiB;

interface Reading {
  readonly history: History;
  readonly threads: Threads;
  readonly signal: AbortSignal;
}

export async function findLeaks(slice: Slice, { history, threads, signal }: Reading): Promise<LeakReport> {
  const snapshots: { process: string; time: number; bytes: Uint8Array }[] = [];
  let size = 0;
  for (const kind of ['goroutine', 'heap'] as const) {
    const listed = await history.list(
      { ...slice, kind, order: 'newest', limit: MAX_LISTED_SNAPSHOTS },
      signal,
    );
    for (const { process, entry } of chooseSnapshots(listed)) {
      const bytes = size < MAX_SNAPSHOT_BYTES ? (await history.read(entry.id, signal))?.bytes : undefined;
      if (bytes) snapshots.push({ process, time: entry.time, bytes });
      size += bytes?.length ?? 0;
    }
  }
  return threads.run(leaksTask, snapshots);
}

/**
 * Leaks are looked for from `leaksFrom` on, but only one that went on into the slice counts. Saying since when any
 * other cause has been there reads a day of profiles one by one, so it is done only for the findings that are `isDated`.
 */
export async function diagnoseHistory(
  slice: Slice,
  leaksFrom: number,
  reading: Reading,
  isDated: (finding: Finding) => boolean = () => true,
): Promise<Diagnosis> {
  const { history, threads, signal } = reading;
  const report = await findLeaks({ ...slice, from: leaksFrom }, reading);
  const leaks = { ...report, leaks: report.leaks.filter(({ to }) => to >= slice.from) };
  const [newest] = await history.list({ ...slice, kind: 'trace', order: 'newest', limit: 1 }, signal);
  const stored = newest && (await history.read(newest.id, signal));
  const trace = stored ? await threads.run(traceTask, stored.bytes) : undefined;
  const queries = DIAGNOSED_KINDS.map((kind) => ({ ...slice, kind, dropLabels: true }));
  const input = { slice, leaksFrom, leaks, trace, traceId: newest?.id };
  const diagnosis = await history.report(queries, diagnosisTask, input, signal);
  const toDate = diagnosis.findings.filter(isDated);
  const dated = await withSince(toDate, leaks.leaks, slice, history, signal);
  return { ...diagnosis, findings: diagnosis.findings.map((one) => dated[toDate.indexOf(one)] ?? one) };
}
