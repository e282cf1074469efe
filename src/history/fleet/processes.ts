// What a series says about the process that it measures, and about the profiler.
import { isCumulative, isSnapshot } from '../../profile/kinds.js';
import type { SeriesRecord } from '../format/records.js';

/** The labels that name one instance. The others that a sampled profile stands for have different ones. */
export const INSTANCE_LABELS: readonly string[] = ['instance', 'pod'];

const keys = new WeakMap<SeriesRecord, string>();

/** Equal for the series of one process. An instance that is upgraded in place, or profiled out of turn, is the same one. */
export function processKey(series: SeriesRecord): string {
  const known = keys.get(series);
  if (known) return known;
  const { labels, process } = series;
  const lasting = { ...labels, build_id: undefined, trigger: undefined };
  const key = JSON.stringify([
    process,
    labels.instance ? { ...lasting, version: undefined, commit: undefined } : lasting,
  ]);
  keys.set(series, key);
  return key;
}

/** Nothing says where its profiles are from, so nothing says that two are of one process. */
export const isAnonymous = ({ labels, process }: SeriesRecord): boolean => !labels.instance && !process;

/** Counters and snapshots are stamped when they are read, which is at the end of the time that they cover. */
export const isStampedAtEnd = ({ kind, sampleTypes }: SeriesRecord): boolean =>
  sampleTypes.some((type) => isCumulative(type) || isSnapshot(kind, type));

/**
 * Whether it is from a profiler that watches a whole machine without a pause, by eBPF, and reports a process only when
 * it has samples. OpenTelemetry's gives a process id and knows nothing of an SDK. Alloy's has only CPU time.
 */
export function isFromEbpf({ kind, labels, process, sampleTypes, sampleKeys }: SeriesRecord): boolean {
  const columns = sampleTypes.map(({ type }) => type).join();
  if (kind !== 'cpu' && columns !== 'off_cpu') return false;
  if (sampleKeys.includes('cpu.logical_number')) return true;
  if (labels['telemetry.sdk.language'] || labels['process.runtime.name']) return false;
  return Boolean(labels['process.pid']) || (process === labels.app && columns === 'cpu');
}
