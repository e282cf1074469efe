// What is stored about profiles besides their samples. It is JSON, so 64-bit numbers are decimal text.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { CounterReading } from '../../analysis/same-process.js';
import type { Kind } from '../../profile/kinds.js';
import type { Profile, ProfileHeader, ValueType } from '../../profile/model.js';
import type { Schedule } from '../../profile/schedule.js';
import type { Labels } from '../../profile/series-labels.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { stringReader } from '../../profile/tables/strings.js';
import { totalValues } from '../../profile/totals.js';

/** What the profiles of one stored series have in common. Each process has a series of its own. */
export interface SeriesRecord {
  readonly kind: Kind;
  readonly labels: Labels;
  readonly process: string;
  readonly sampleTypes: readonly ValueType[];
  readonly periodType: ValueType;
  /** The names, never the values, of its samples' labels. It is not part of the series' identity. */
  readonly sampleKeys: readonly string[];
}

/** In `sampleKeys`, says that there were too many to list. */
export const ANY_KEY = '';
const MAX_SAMPLE_KEYS = 64;
const MAX_SAMPLE_KEY_LENGTH = 128;

export function joinSampleKeys(keys: Iterable<string>): string[] {
  const distinct = [...new Set(keys)].sort();
  const isListable = (key: string): boolean => key !== ANY_KEY && key.length <= MAX_SAMPLE_KEY_LENGTH;
  return distinct.length <= MAX_SAMPLE_KEYS && distinct.every(isListable) ? distinct : [ANY_KEY];
}

export function seriesIdentity({ kind, labels, process, sampleTypes, periodType }: SeriesRecord): string {
  return JSON.stringify([kind, labels, process, sampleTypes, periodType]);
}

/** As a trace's period type, says that the traces' own retention applies. Release 1's traces lack it, and keep the general one. */
export const SHORT_LIVED: ValueType = { type: 'short-lived', unit: '' };

/** The series whose profiles can share a segment. */
export function streamOf({ labels, kind, sampleTypes, periodType }: SeriesRecord): string {
  const isMarked = kind === 'trace' && periodType.type === SHORT_LIVED.type;
  return JSON.stringify([labels.app, kind, sampleTypes, ...(isMarked ? [SHORT_LIVED.type] : [])]);
}

export const isShortLived = (stream: string): boolean => stream.endsWith(`],"${SHORT_LIVED.type}"]`);

/** The header and totals of one profile, or of several added up. Empty texts are left out. */
export interface Facts {
  readonly timeNanos: string;
  readonly durationNanos: string;
  readonly period: string;
  readonly totals: readonly string[];
  /** The build id, or else the file, of the main program. */
  readonly program?: string;
  readonly comments?: readonly string[];
  readonly defaultSampleType?: string;
  readonly docUrl?: string;
  readonly dropFrames?: string;
  readonly keepFrames?: string;
}

/** A profile from which a delta can be taken. */
export interface Baseline extends CounterReading {
  readonly id: string;
}

/** One profile. */
export interface Entry {
  readonly id: string;
  readonly time: number;
  readonly arrival: number;
  /** As queries count it. */
  readonly facts: Facts;
  /** Its own time and duration, where `facts` has others. */
  readonly sent?: Pick<Facts, 'timeNanos' | 'durationNanos'>;
  /** Its columns were cumulative, so it is stored twice. The next delta is taken from a `baseline`. */
  readonly cumulative?: 'baseline' | 'late';
  /** Its counters do not follow from those of the profile before it, so it is of another process. */
  readonly fell?: true;
  /** For a while after counters fell: the last profile of each process that may share its series, its own first. */
  readonly baselines?: readonly Baseline[];
  readonly schedule?: Schedule;
  /** It is for default.pgo and was not staged. Its log stays until it has been handed to the workers. */
  readonly isOwed?: true;
}

/** Whether it is a reading of counters that follows no earlier one, and so counts nothing. */
export const startsCounting = ({ cumulative, facts }: Entry): boolean =>
  cumulative !== undefined && facts.durationNanos === '0';

/** A series' first reading counts too. Entries of the first two releases have no `fell`, and show it only by that. */
export const isFall = (entry: Entry): boolean =>
  entry.fell ?? (entry.cumulative === 'baseline' && startsCounting(entry));

/** Some profiles of one series. */
export interface Summary {
  readonly count: number;
  readonly first: number;
  readonly last: number;
  readonly facts: Facts;
}

export function factsOf(profile: Profile): Facts {
  const { header, mappings } = profile;
  const [main] = mappings;
  return {
    timeNanos: String(header.timeNanos),
    durationNanos: String(header.durationNanos),
    period: String(header.period),
    totals: totalValues(profile).map(String),
    program: main && stringReader(profile.strings)(main.buildId || main.file),
    comments: header.comments.length > 0 ? header.comments : undefined,
    defaultSampleType: header.defaultSampleType || undefined,
    docUrl: header.docUrl || undefined,
    dropFrames: header.dropFrames || undefined,
    keepFrames: header.keepFrames || undefined,
  };
}

export function headerOf({ sampleTypes, periodType }: SeriesRecord, facts: Facts): ProfileHeader {
  const { comments = [], defaultSampleType = '', docUrl = '', dropFrames = '', keepFrames = '' } = facts;
  return {
    sampleTypes,
    periodType,
    period: BigInt(facts.period),
    timeNanos: BigInt(facts.timeNanos),
    durationNanos: checkedInt64(BigInt(facts.durationNanos), 'the total duration'),
    ...{ comments, defaultSampleType, docUrl, dropFrames, keepFrames },
  };
}

export const summaryOf = ({ time, facts }: Entry): Summary => ({ count: 1, first: time, last: time, facts });

/** Adds up one or more summaries. Texts are the earliest profile's, so the order of adding does not matter. */
export function addSummaries(summaries: readonly Summary[]): Summary {
  if (summaries.length === 1) return summaries[0];
  let [earliest] = summaries;
  let [count, last, duration, period] = [0, earliest.last, 0n, 0n];
  const totals = earliest.facts.totals.map(() => 0n);
  const comments = new Set<string>();
  for (const summary of summaries) {
    const { facts } = summary;
    if (summary.first < earliest.first) earliest = summary;
    else if (summary.first === earliest.first && BigInt(facts.timeNanos) < BigInt(earliest.facts.timeNanos))
      earliest = summary;
    count += summary.count;
    last = Math.max(last, summary.last);
    duration += BigInt(facts.durationNanos);
    if (BigInt(facts.period) > period) period = BigInt(facts.period);
    for (let column = 0; column < totals.length; column++) totals[column] += BigInt(facts.totals[column]);
    for (const comment of facts.comments ?? []) comments.add(comment);
  }
  const facts = {
    ...earliest.facts,
    durationNanos: String(duration),
    period: String(period),
    totals: totals.map(String),
    comments: comments.size > 0 ? [...comments].sort() : undefined,
  };
  return { count, first: earliest.first, last, facts };
}

const OPEN_BRACKET = 0x5b;

/** One entry is plain JSON, since every upload makes one. Several are a zero byte and then deflated JSON. */
export function packEntries(entries: readonly Entry[]): Uint8Array {
  const json = Buffer.from(JSON.stringify(entries));
  return entries.length === 1 ? json : Buffer.concat([Buffer.of(0), deflateRawSync(json)]);
}

export function unpackEntries(bytes: Uint8Array): Entry[] {
  const json = bytes[0] === OPEN_BRACKET ? Buffer.from(bytes) : inflateRawSync(bytes.subarray(1));
  return JSON.parse(json.toString());
}
