import { alignValues } from '../profile/merge/align.js';
import type { RowValues } from '../profile/merge/row-sum.js';
import type { Profile } from '../profile/model.js';
import type { Labels } from '../profile/series-labels.js';
import { countUp } from '../profile/tables/int-list.js';
import { int64Column, wordsOf } from '../profile/tables/int64.js';
import { totalValues } from '../profile/totals.js';
import { shortName } from '../reports/drawing/names.js';
import { formatBytes, KiB, MiB } from '../text/bytes.js';
import { formatDuration, HOUR } from '../text/duration.js';
import { formatCount } from '../text/plural.js';
import { type Finding, functionsOf } from './finding.js';
import { ownCallers, ownPlace } from './ownership.js';
import { type CounterReading, likelyPredecessors, withReading } from './same-process.js';
import { addTo, type Place, type StackId, StackTable } from './stacks.js';
import { largest, smallest, sum } from './statistics.js';
import { LEAST_POINTS, riseInStairs, steadyRise, unevenRise } from './trend.js';

/** The most snapshots of one process that are worth reading. */
export const MAX_SNAPSHOTS = 60;
const ALPHA = 0.01;
/** A heap profile's own step is 512 KiB. */
const LEAST_GROWTH = { heap: 512 * KiB, goroutine: 10 };
/** Eight of those steps, all upward, are no accident, however unevenly they fall. */
const LEAST_COARSE_GROWTH = 4 * MiB;
const LEAST_RELATIVE_GROWTH = 0.02;
/** Between restarts that were only guessed at, a short rise may be a wave of load. */
const LEAST_BETWEEN_GUESSES = 8;

type LeakKind = keyof typeof LEAST_GROWTH;

export interface Leak extends Place {
  readonly kind: LeakKind;
  readonly process: string;
  /** In history, those of its profiles. */
  readonly labels?: Labels;
  /** Bytes or goroutines. */
  readonly perHour: number;
  readonly first: number;
  readonly last: number;
  /** Of the whole process, at the last snapshot. */
  readonly share: number;
  /** Unix milliseconds. */
  readonly from: number;
  readonly to: number;
  readonly snapshots: number;
  /** Leaf first. */
  readonly stack: readonly Place[];
}

export interface LeakReport {
  /** The fastest first, within each kind. */
  readonly leaks: readonly Leak[];
  /** Those with enough snapshots between restarts are judged. */
  readonly processes: readonly {
    readonly process: string;
    readonly kind: LeakKind;
    readonly snapshots: number;
    readonly restarts: number;
    readonly isJudged: boolean;
    /** From the first snapshot to the last. */
    readonly spanMillis: number;
  }[];
}

interface Snapshot {
  readonly time: number;
  readonly live: ReadonlyMap<StackId, number>;
  readonly total: number;
  /** Since the process started, if the profile says. */
  readonly allocated?: bigint;
}

/** At most `count` items, spread evenly from the first to the last. */
export function thinned<T>(items: readonly T[], count: number): T[] {
  if (items.length <= count) return [...items];
  return Array.from({ length: count }, (_, at) => items[Math.round((at * (items.length - 1)) / (count - 1))]);
}

/**
 * The heap profiles of each process that has answered under one name, in order of their first. A process's counters only
 * rise, which shows a restart, and tells apart the processes behind a balancer.
 */
function runsByCounters(heap: readonly Snapshot[]): Snapshot[][] {
  const runs: Snapshot[][] = [];
  let known: (CounterReading & { run: Snapshot[] })[] = [];
  for (const snapshot of heap) {
    const reading = { time: snapshot.time, total: Number(snapshot.allocated ?? known[0]?.total ?? 0) };
    const [followed] = likelyPredecessors(known, reading);
    const run = followed?.run ?? runs[runs.push([]) - 1];
    run.push(snapshot);
    known = withReading(known, { ...reading, run }, followed);
  }
  return runs;
}

/** Without counters, a fall to half is taken for a restart. */
function runsByFalls(snapshots: readonly Snapshot[]): Snapshot[][] {
  const runs: Snapshot[][] = [];
  snapshots.forEach((snapshot, at) => {
    if (at === 0 || snapshot.total < snapshots[at - 1].total / 2) runs.push([]);
    runs[runs.length - 1].push(snapshot);
  });
  return runs;
}

const areConcurrent = (a: readonly Snapshot[], b: readonly Snapshot[]): boolean =>
  a[0].time <= b[b.length - 1].time && b[0].time <= a[a.length - 1].time;

/** Finds the stacks whose live heap or goroutines rise steadily within a process. */
export class LeakFinder {
  private readonly table = new StackTable(true);
  private readonly processes = new Map<string, Record<LeakKind, Snapshot[]>>();
  private readonly labels = new Map<string, Labels | undefined>();
  private readonly readers = new WeakMap<Profile, (sample: number) => StackId>();

  /** Returns false for a profile of another kind. `time` is for one that states none. */
  add(process: string, profile: Profile, time: number): boolean {
    const { header, samples } = profile;
    const row = { header, symbols: profile, samples: countUp(samples.count), words: wordsOf(samples.values) };
    return this.addRow(process, row, time);
  }

  /** As `add`, for values of some samples of `symbols`. Profiles that share their symbols cost far less. */
  addRow(
    process: string,
    {
      header,
      symbols,
      samples,
      words,
      labels,
    }: RowValues & { header: Profile['header']; symbols: Profile; labels?: Labels },
    time: number,
  ): boolean {
    const { sampleTypes, timeNanos, durationNanos } = header;
    const type = sampleTypes.find(({ type }) => /^(inuse_space|space|goroutines?)$/.test(type))?.type;
    if (!type) return false;
    const kind = type.endsWith('space') ? 'heap' : 'goroutine';
    const values = int64Column(words, samples.length * sampleTypes.length);
    const amounts = alignValues(values, sampleTypes, [{ type, unit: kind === 'heap' ? 'bytes' : 'count' }]);
    const stackOf = this.readers.get(symbols) ?? this.table.reader(symbols);
    this.readers.set(symbols, stackOf);
    const live = new Map<StackId, number>();
    for (let at = 0; at < samples.length; at++)
      if (amounts[at] !== 0n) addTo(live, stackOf(samples[at]), Number(amounts[at]));
    const totals =
      durationNanos > 0n ? [] : totalValues({ header, samples: { count: samples.length, values } });
    const allocated = totals[sampleTypes.findIndex(({ type }) => type === 'alloc_space')];
    const kinds = this.processes.get(process) ?? { heap: [], goroutine: [] };
    kinds[kind].push({
      time: Number(timeNanos) / 1e6 || time,
      live,
      total: sum([...live.values()]),
      allocated,
    });
    this.processes.set(process, kinds);
    this.labels.set(process, labels);
    return true;
  }

  report(): LeakReport {
    const leaks: Leak[] = [];
    const processes: LeakReport['processes'][number][] = [];
    for (const [process, kinds] of this.processes) {
      for (const snapshots of Object.values(kinds)) snapshots.sort((a, b) => a.time - b.time);
      const heapRuns = runsByCounters(kinds.heap);
      for (const kind of ['heap', 'goroutine'] as const) {
        const snapshots = kinds[kind];
        if (snapshots.length === 0) continue;
        const isGuessed = kind === 'goroutine' && (kinds.heap.length < 2 || heapRuns.length > 1);
        const runs = kind === 'heap' ? heapRuns : isGuessed ? runsByFalls(snapshots) : [snapshots];
        const least = isGuessed && runs.length > 1 ? LEAST_BETWEEN_GUESSES : LEAST_POINTS;
        const long = runs.filter((run) => run.length >= least);
        // A warm-up that has not ended looks like a leak, so the verdict is that of a run as long as most.
        const longest = largest(long.map((run) => run.length));
        const run = long.findLast(({ length }) => length >= longest / 2);
        const together = run ? long.filter((other) => areConcurrent(other, run)) : [];
        together.forEach((own, at) => {
          const name = together.length > 1 ? `${process} (process ${at + 1} of ${together.length})` : process;
          const labels = this.labels.get(process);
          for (const leak of this.leaksIn(thinned(own, 2 * MAX_SNAPSHOTS), kind, name))
            leaks.push({ ...leak, labels });
        });
        processes.push({
          process,
          kind,
          snapshots: snapshots.length,
          restarts: runs.length - Math.max(1, together.length),
          // Goroutines that keep falling by half are not leaking. A heap whose counters keep falling was not seen for long enough.
          isJudged: Boolean(run) || (kind === 'goroutine' && snapshots.length >= 2 * LEAST_POINTS),
          spanMillis: Math.round(snapshots[snapshots.length - 1].time - snapshots[0].time),
        });
      }
    }
    return { leaks: leaks.sort((a, b) => b.kind.localeCompare(a.kind) || b.perHour - a.perHour), processes };
  }

  private leaksIn(run: readonly Snapshot[], kind: LeakKind, process: string): Leak[] {
    const times = run.map(({ time }) => time);
    const [from, to] = [times[0], times[times.length - 1]];
    // A heap profile changes only when the collector runs, which it does ever more seldom as a leak grows.
    const isFresh = run.map(
      ({ allocated }, at) => allocated === undefined || allocated !== run[at - 1]?.allocated,
    );
    const varying = [...run[run.length - 1].live.keys()]
      .map((stack) => ({ stack, values: run.map(({ live }) => live.get(stack) ?? 0) }))
      .filter(({ values }) => largest(values) - smallest(values) >= LEAST_GROWTH[kind]);
    return varying.flatMap(({ stack: id, values }) => {
      const isCoarse = kind === 'heap' && values[values.length - 1] - values[0] >= LEAST_COARSE_GROWTH;
      const coarse = (): number | undefined =>
        unevenRise(times, values) ?? riseInStairs(times, values, isFresh);
      const rate = steadyRise(times, values, ALPHA / varying.length) ?? (isCoarse ? coarse() : 0) ?? 0;
      if (rate * (to - from) < Math.max(LEAST_GROWTH[kind], LEAST_RELATIVE_GROWTH * values[0])) return [];
      const stack = this.table.placesOf(id);
      const place = ownPlace(stack) ?? stack[0] ?? { name: '<unknown>', file: '', line: 0 };
      return {
        ...place,
        kind,
        process,
        perHour: rate * HOUR,
        first: values[0],
        last: values[values.length - 1],
        share: values[values.length - 1] / run[run.length - 1].total,
        from: Math.floor(from),
        to: Math.floor(to),
        snapshots: run.length,
        stack,
      };
    });
  }
}

/** A heap profile cannot say who keeps the memory, and that is where a leak is. */
export const FIND_THE_OWNER =
  'A profile names what allocated the memory, not what keeps it. To find its owner, take a dump with `hotedge capture --heap-dump`, and run `hotedge heap DUMP --binary PROGRAM`.';

/** How fast it grows, and the evidence. */
export function describeLeak({ kind, perHour, first, last, from, to, snapshots }: Leak): string {
  const show = kind === 'heap' ? formatBytes : (count: number): string => formatCount(Math.round(count));
  const span = formatDuration(to - from < 10_000 ? to - from : Math.round((to - from) / 1000) * 1000);
  return `${kind === 'heap' ? 'Live heap grows' : 'Goroutines grow'} by ${show(perHour)} an hour: from ${show(first)} to ${show(last)} in ${span}, over ${snapshots} snapshots`;
}

/** The growth in an hour at which a leak has half of the greatest impact, which is below that of a service at a standstill. */
const SERIOUS_PER_HOUR = { heap: 512 * MiB, goroutine: 5000 };
const GREATEST_IMPACT = 0.7;

export const impactOfGrowth = (kind: LeakKind, perHour: number): number =>
  (GREATEST_IMPACT * perHour) / (perHour + SERIOUS_PER_HOUR[kind]);

const REMEDIES: Record<LeakKind, string> = {
  heap: 'Look for a map, slice or cache that is never trimmed. `hotedge heap` names it, from a heap dump.',
  goroutine: 'Give them a way to end: watch the context, close or buffer the channel, or set a deadline.',
};

export function leakFinding(leak: Leak): Finding {
  const { kind, name, file, line, perHour, first, last, stack } = leak;
  const callers = ownCallers(stack);
  const calledBy = callers[1] ? `, called by ${shortName(callers[1].name)}` : '';
  return {
    rule: `${kind}-leak`,
    summary: `${describeLeak(leak)}. ${kind === 'heap' ? 'It is allocated' : 'They are'} in ${shortName((callers[0] ?? (kind === 'heap' ? leak : stack.at(-1)) ?? leak).name)}${calledBy}.`,
    size: { value: last - first, unit: kind === 'heap' ? 'bytes' : 'count' },
    impact: impactOfGrowth(kind, perHour),
    place: { name, file, line },
    functions: functionsOf(leak, ...callers),
    remedy: REMEDIES[kind],
    evidence: [{ title: kind === 'heap' ? 'Allocated what stays' : 'Where they are', stack }],
  };
}
