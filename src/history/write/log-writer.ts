import { likelyPredecessors, withReading } from '../../analysis/same-process.js';
import { BucketFullError } from '../../bucket/bucket.js';
import { countUp } from '../../profile/tables/int-list.js';
import { RecentCache } from '../../system/recent.js';
import { MiB } from '../../text/bytes.js';
import { MINUTE } from '../../text/duration.js';
import { InputError, UnavailableError } from '../../text/errors.js';
import { addLog } from '../catalog/changes.js';
import { storedTimes } from '../catalog/lookups.js';
import type { Catalog, SeriesRow } from '../catalog/schema.js';
import { findSeries } from '../catalog/series.js';
import type { Block, SymbolsCache } from '../format/block-reader.js';
import { decodeStored } from '../format/block-reader.js';
import type { BlockRecord, Objects } from '../format/object.js';
import { LOG_FOLDER, newKey, writeObject } from '../format/object.js';
import { packPart } from '../format/part.js';
import type { Baseline, Entry, Facts, SeriesRecord } from '../format/records.js';
import { packEntries, seriesIdentity, summaryOf } from '../format/records.js';
import type { NumberedRow } from '../format/rows.js';
import { packRow, rowOf } from '../format/rows.js';
import { Gaps } from '../query/gaps.js';
import { readProfile } from '../query/listing.js';
import type { Admitted, RecentRows } from '../recent/recent-rows.js';
import type { RecentTable } from '../recent/table.js';
import type { NewProfile } from './arrival.js';
import { counterTotal, takeDelta } from './deltas.js';
import { seriesLimit } from './series-limit.js';

const MAX_TRIES = 10;
/** A baseline further ahead than this came from a wrong clock, and must not make every later profile late. */
const MAX_CLOCK_LEAD = 10 * MINUTE;

/** An upload on its way into a log. */
export interface Pending {
  readonly profile: NewProfile;
  /** A cumulative profile always has one. */
  readonly admitted: Admitted | undefined;
}

/** For each upload: why it was refused, or its time, which for a retry is the first try's. */
export type Outcome = InputError | { readonly time: number; readonly isRetry?: boolean };

/** A series, as the log that is being made leaves it. */
interface OpenSeries {
  series: SeriesRecord;
  baseline?: Pick<Baseline, 'id' | 'time'>;
  baselines?: Entry['baselines'];
  /** The cumulative profiles of this log so far, by id. */
  readonly unwritten: Map<string, Admitted>;
}

interface Delta extends Pick<Entry, 'cumulative' | 'fell' | 'baselines'> {
  readonly increase: NumberedRow;
  readonly facts: Facts;
}

interface Followed extends Pick<Entry, 'fell' | 'baselines'> {
  readonly followed?: Pick<Baseline, 'time'>;
  readonly delta?: ReturnType<typeof takeDelta>;
}

const NO_DELTA: Followed = {};

interface Prepared {
  readonly block: BlockRecord<Uint8Array>;
  readonly entry: Entry;
  readonly admitted: Admitted | undefined;
  readonly increase?: NumberedRow;
}

/** Makes a batch of uploads durable with one write, indexes it, and keeps its rows. */
export class LogWriter {
  /** The log that is in the catalog, or about to be, and whose rows are not yet kept. */
  writing: string | undefined;
  private readonly symbols: SymbolsCache = new RecentCache(8 * MiB);
  private readonly startSeries: (app: string) => Promise<void>;

  constructor(
    private readonly catalog: Catalog,
    private readonly objects: Objects,
    private readonly recent: RecentRows,
    maxSeries: number,
  ) {
    this.startSeries = seriesLimit(catalog, maxSeries);
  }

  /** `batch` must be in order of time. */
  async write(batch: readonly Pending[], tries = 1): Promise<Outcome[]> {
    const { catalog } = this;
    const identities = batch.map(({ profile }) => seriesIdentity(profile.series));
    const times = await storedTimes(
      catalog,
      batch.map(({ profile }) => profile.id),
    );
    const found = await findSeries(catalog, identities);
    const open = new Map<string, OpenSeries>();
    const baselines = new Map<string, string | undefined>();
    const [arrival, prepared, outcomes] = [Date.now(), [] as Prepared[], [] as Outcome[]];
    for (const [at, pending] of batch.entries()) {
      const { id, time, series, isCumulative } = pending.profile;
      const [identity, earlier] = [identities[at], times.get(id)];
      outcomes[at] = { time: earlier ?? time, isRetry: earlier !== undefined };
      if (earlier !== undefined) continue;
      try {
        const state = open.get(identity) ?? (await this.openSeries(series, found.get(identity)?.row));
        open.set(identity, state);
        if (isCumulative && !baselines.has(identity)) baselines.set(identity, state.baseline?.id);
        prepared.push(await this.prepare(pending, state, arrival));
        times.set(id, time);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        outcomes[at] = error;
      }
    }
    if (prepared.length === 0 || (await this.store(prepared, baselines))) return outcomes;
    if (tries === MAX_TRIES)
      throw new UnavailableError("other servers keep storing these processes' profiles");
    return this.write(batch, tries + 1);
  }

  private async store(
    prepared: readonly Prepared[],
    baselines: ReadonlyMap<string, string | undefined>,
  ): Promise<boolean> {
    this.writing = newKey(LOG_FOLDER);
    try {
      const log = await writeObject(this.objects, this.writing, {
        blocks: prepared.map(({ block }) => block),
      });
      const isAdded = await addLog(this.catalog, log, baselines).catch(async (error) => {
        // After any other failure the commit may have happened. A log that is left over is indexed later, once.
        if (error instanceof BucketFullError) await this.objects.delete(log.key);
        throw error;
      });
      const placed = new Map(log.blocks.map((block) => [block.entries, { ...block, object: log }]));
      for (const { block, entry, admitted, increase } of isAdded ? prepared : [])
        if (admitted) this.recent.keep(placed.get(block.entries) as Block, entry, admitted, increase);
      return isAdded;
    } finally {
      this.writing = undefined;
    }
  }

  private async openSeries(series: SeriesRecord, row: SeriesRow | undefined): Promise<OpenSeries> {
    if (!row) await this.startSeries(series.labels.app);
    return {
      series,
      baseline: row?.baseline_id ? { id: row.baseline_id, time: row.baseline_time } : undefined,
      baselines: row?.baselines ? JSON.parse(row.baselines) : undefined,
      unwritten: new Map(),
    };
  }

  private async prepare(
    { profile, admitted }: Pending,
    state: OpenSeries,
    arrival: number,
  ): Promise<Prepared> {
    const { id, time, sent, series } = profile;
    const asSent = packPart(profile.bytes, 0);
    const delta = profile.isCumulative ? await this.toDelta(profile, admitted as Admitted, state) : undefined;
    const facts = delta?.facts ?? profile.facts;
    const isAsSent = sent.timeNanos === facts.timeNanos && sent.durationNanos === facts.durationNanos;
    const entry: Entry = {
      id,
      time,
      arrival,
      facts,
      sent: isAsSent ? undefined : sent,
      cumulative: delta?.cumulative,
      fell: delta?.fell,
      baselines: delta?.baselines,
      schedule: profile.schedule,
      isOwed: profile.isOwed || undefined,
    };
    // Blocks that share their series' record cost one update of the catalog.
    if (JSON.stringify(series.sampleKeys) !== JSON.stringify(state.series.sampleKeys)) state.series = series;
    const block = {
      ...summaryOf(entry),
      series: state.series,
      entries: packEntries([entry]),
      parts: { rows: asSent },
    };
    if (!delta) return { block, entry, admitted };
    const { words, samples } = delta.increase;
    const [row] = packRow({ samples: countUp(samples.length), words }, 2 * series.sampleTypes.length);
    const parts = { increase: packPart(row, 1), sent: asSent };
    return { block: { ...block, parts }, entry, admitted, increase: delta.increase };
  }

  private async toDelta(profile: NewProfile, admitted: Admitted, state: OpenSeries): Promise<Delta> {
    const { id, time, facts, series } = profile;
    const { baseline } = state;
    const isInOrder = baseline && baseline.time <= time;
    // A later profile's delta has already counted what a late one would.
    const isLate = baseline && !isInOrder && baseline.time <= Date.now() + MAX_CLOCK_LEAD;
    // The scheduled profiles on either side of a triggered one count its allocations.
    const { followed, delta, ...more } =
      isInOrder && !series.labels.trigger ? await this.follow(profile, admitted, state, baseline) : NO_DELTA;
    const { words, totals } = delta ?? takeDelta(admitted.row, undefined, series.sampleTypes);
    if (!isLate) {
      Object.assign(state, { baseline: { id, time }, baselines: more.baselines });
      state.unwritten.set(id, admitted);
    }
    const elapsed = followed ? BigInt(time - followed.time) * 1_000_000n : 0n;
    return {
      ...more,
      increase: { ...admitted.row, words },
      facts: { ...facts, durationNanos: String(elapsed), totals },
      cumulative: isLate ? 'late' : 'baseline',
    };
  }

  /** Finds the earlier profile of the same process. It is the last of the series, unless counters have fallen lately. */
  private async follow(
    { id, time, series }: NewProfile,
    { row, table }: Admitted,
    state: OpenSeries,
    last: Pick<Baseline, 'id' | 'time'>,
  ): Promise<Followed> {
    const read = (earlier: Pick<Baseline, 'id'>): Promise<NumberedRow | undefined> =>
      this.readBaseline(series, earlier.id, state.unwritten.get(earlier.id), table);
    const reading = (): Baseline => ({ id, time, total: counterTotal(row, series.sampleTypes) });
    const known = state.baselines;
    if (!known) {
      const previous = await read(last);
      if (!previous) return NO_DELTA;
      const delta = takeDelta(row, previous, series.sampleTypes);
      if (!delta.isFirst) return { followed: last, delta };
      const before = { ...last, total: counterTotal(previous, series.sampleTypes) };
      return { fell: true, baselines: withReading([before], reading(), undefined) };
    }
    const next = reading();
    for (const followed of likelyPredecessors(known, next)) {
      const delta = takeDelta(row, await read(followed), series.sampleTypes);
      if (delta.isFirst) continue;
      const baselines = withReading(known, next, followed);
      const fell = followed !== known[0] || undefined;
      return { followed, delta, fell, baselines: baselines.length > 1 ? baselines : undefined };
    }
    return { fell: true, baselines: withReading(known, next, undefined) };
  }

  /** If it cannot be read, losing one interval is better than refusing this process's profiles from now on. */
  private async readBaseline(
    series: SeriesRecord,
    id: string,
    admitted: Admitted | undefined,
    table: RecentTable,
  ): Promise<NumberedRow | undefined> {
    if (admitted)
      return admitted.table === table ? admitted.row : table.number(admitted.table.withTables(admitted.row));
    const held = this.recent.baseline(series, id, table);
    if (held) return held;
    const reading = { catalog: this.catalog, objects: this.objects, symbols: this.symbols, gaps: new Gaps() };
    const stored = await readProfile(reading, id);
    return stored && table.number(rowOf(decodeStored(stored.bytes)));
  }
}
