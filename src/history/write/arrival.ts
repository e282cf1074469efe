import { withBuildId } from '../../profile/build.js';
import { isCumulative } from '../../profile/kinds.js';
import type { Schedule } from '../../profile/schedule.js';
import type { Labels } from '../../profile/series-labels.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { InputError } from '../../text/errors.js';
import type { Entry, Facts, SeriesRecord } from '../format/records.js';
import type { Inspection, InspectionRequest } from './inspect.js';

const NANOS_PER_MILLI = 1_000_000n;
const START_OF_1971 = Date.UTC(1971, 0);
/** Nanoseconds since 1970 overflow during 2262. */
const LAST_TIME = Date.UTC(2262, 0);

/** An upload as it reaches history, not yet decoded. The server's `Upload` describes its fields. */
export interface Arrival extends InspectionRequest {
  readonly id: string;
  readonly labels: Labels;
  readonly process: string;
  readonly time?: number;
  readonly durationNanos?: bigint;
  readonly counters?: 'delta' | 'cumulative';
  readonly schedule?: Schedule;
  /** If it suits default.pgo: whether history owes it to the workers, or the caller stages it. */
  readonly pgo?: 'owed' | 'staged';
}

/** What became of an arrival. */
export interface Stored extends Pick<Inspection, 'kind' | 'warnings' | 'converted'> {
  readonly labels: Labels;
  /** For a retry, the first try's. */
  readonly time: number;
  /** A retry is `staged` in any case, since its first try may have stopped short of that. */
  readonly pgo: Arrival['pgo'];
}

/** An upload that has been checked. */
export interface NewProfile {
  readonly id: string;
  readonly series: SeriesRecord;
  readonly time: number;
  readonly facts: Facts;
  readonly sent: NonNullable<Entry['sent']>;
  /** Whether its cumulative columns count from the start of the process. */
  readonly isCumulative: boolean;
  readonly schedule: Schedule | undefined;
  readonly isOwed: boolean;
  /** Gzipped pprof, or a trace. */
  readonly bytes: Uint8Array;
}

/** In nanoseconds. */
function timeOf({ time = 0 }: Arrival, own: bigint): bigint {
  if (own >= BigInt(START_OF_1971) * NANOS_PER_MILLI) return own;
  if (time > LAST_TIME) throw new InputError("the upload's time is past the year 2261; check its unit");
  return BigInt(Math.floor(time >= START_OF_1971 ? time : Date.now())) * NANOS_PER_MILLI;
}

export function toNewProfile(arrival: Arrival, inspection: Inspection): NewProfile {
  const { kind, sampleTypes, periodType, sampleKeys, facts } = inspection;
  const { id, process, schedule } = arrival;
  const labels = withBuildId(arrival.labels, inspection.buildId);
  const timeNanos = timeOf(arrival, BigInt(facts.timeNanos));
  const ownDuration = BigInt(facts.durationNanos);
  const durationNanos = [ownDuration, arrival.durationNanos ?? 0n].find((nanos) => nanos > 0n) ?? 0n;
  const counters =
    arrival.counters ?? ((labels.instance || process) && ownDuration === 0n ? 'cumulative' : 'delta');
  return {
    id,
    series: { kind, labels, process, sampleTypes, periodType, sampleKeys },
    time: Number(timeNanos / NANOS_PER_MILLI),
    facts: {
      ...facts,
      timeNanos: String(timeNanos),
      durationNanos: String(checkedInt64(durationNanos, 'the duration')),
    },
    sent: { timeNanos: facts.timeNanos, durationNanos: facts.durationNanos },
    isCumulative: counters === 'cumulative' && sampleTypes.some(isCumulative),
    schedule,
    isOwed: arrival.pgo === 'owed' && inspection.suitsPgo,
    bytes: inspection.converted ?? arrival.bytes,
  };
}

/** `time` is the first try's, if this is a retry. */
export function storedAs(
  arrival: Arrival,
  { kind, warnings, pgoWarning, suitsPgo, converted, buildId }: Inspection,
  { time, isRetry }: { time: number; isRetry?: boolean },
): Stored {
  const pgo = suitsPgo ? arrival.pgo && (isRetry ? 'staged' : arrival.pgo) : undefined;
  return {
    kind,
    labels: withBuildId(arrival.labels, buildId),
    time,
    pgo,
    warnings: pgo && pgoWarning ? [...warnings, pgoWarning] : warnings,
    converted: pgo === 'staged' ? converted : undefined,
  };
}
