// The user's functions that take much CPU, themselves or through the collector.
import type { Profile } from '../../profile/model.js';
import { totalValues } from '../../profile/totals.js';
import { groupBy } from '../../system/group-by.js';
import { formatShare } from '../../text/share.js';
import {
  classify,
  LEAST_SAMPLES,
  ticksOf,
  type Weighted,
  weightedStacks,
  withSubjectOnly,
} from '../advice/advise.js';
import { ALLOCATION, RULES } from '../advice/rules.js';
import { type Finding, functionsOf, impactOfWaiting } from '../finding.js';
import { ownCallers, ownPlace } from '../ownership.js';
import { addTo, type Place, ranked } from '../stacks.js';
import { sum } from '../statistics.js';
import { roleOf } from '../trace/roles.js';
import { formatNanos, nameOf } from '../trace/wording.js';
import type { Observed } from './observed.js';

/** Something is always at the top of a profile. To be a cause it needs a large share, and real cores. */
const HOT = [
  { share: 0.3, cores: 0.25 },
  { share: 0.6, cores: 0.15 },
];
/** Less will do for work that is known to be needless, or that requests were seen to wait for. */
const SUSPECT = { share: 0.2, cores: 0.08 };
const COLLECTOR = { share: 0.25, cores: 0.1 };
const CHEAP_COLLECTOR = { share: 0.1, cores: 0.02 };
/** A function whose callees share its cost among them. */
const CALLER_SHARE = 0.6;
/** The part of a function's time from which a pattern describes it. */
const TYPICAL = 0.4;
const NEARLY_ALL = 0.95;
const SLOW_REQUEST_NANOS = 5e6;

/** A rule, what it means, and the remedy. */
const BUSY_LOOP = [
  'busy-loop',
  ' Much of that is polling, as in a loop that never blocks for long.',
  'Block until there is work: drop the default case, stop reading a closed channel, or wait on a timer or a sync.Cond.',
];
const READING_THE_CLOCK = [
  'cpu',
  ' Much of that is reading the clock.',
  'If it is a busy loop that waits for a time, sleep instead. Otherwise read the clock once for many items.',
];

const NEEDLESS = ['repeated-setup', 'string-concatenation'];
const CPU_RULES = RULES.filter(({ of }) => of === 'cpu');
const PROFILING = /^(runtime\/(pprof|trace)|net\/http\/pprof)\./;
const COLLECTING = /^runtime\.(gcBgMarkWorker|gcAssistAlloc|bgsweep|gcStart|GC$|gcMarkTermination)/;
const FORCES_COLLECTION = /^runtime\.GC$|^runtime\/debug\.FreeOSMemory$/;
const POLLING =
  /^runtime\.(selectnb|selectgo|Gosched|chanrecv)|^time\.(Now|Since|Until|After|Sleep)$|^sync\/atomic\.|\.TryLock$|^context\.\(\*\w+\)\.(Done|Err)$/;
const CLOCK = /^time\.(Now|Since|Until)$/;
const YIELDING = /^runtime\.gosched_m$/;
const SCHEDULING = /^runtime\.(schedule|park_m|sysmon)$/;

const has = ({ stack }: Pick<Weighted, 'stack'>, pattern: RegExp): boolean =>
  stack.some(({ name }) => pattern.test(name));
const totalOf = (stacks: readonly Weighted[]): number => sum(stacks.map(({ value }) => value));
const heaviest = (stacks: readonly Weighted[]): Weighted =>
  stacks.reduce((a, b) => (b.value > a.value ? b : a));
const formatCores = (cores: number): string => `${cores.toFixed(2)} cores`;

/** Stacks by the user's function at some depth, 0 being the innermost, the costliest first. */
function byOwnFunction(stacks: readonly Weighted[], depth = 0): Weighted[][] {
  return [...groupBy(stacks, ({ stack }) => ownCallers(stack)[depth]?.name)]
    .flatMap(([name, group]) => (name ? [group] : []))
    .sort((a, b) => totalOf(b) - totalOf(a));
}

/** The stack through the costliest line of a group's function. */
function costliestStack(group: readonly Weighted[], depth: number): readonly Place[] {
  const lines = [...groupBy(group, ({ stack }) => ownCallers(stack)[depth].line).values()];
  return heaviest(lines.reduce((a, b) => (totalOf(b) > totalOf(a) ? b : a))).stack;
}

/** The scheduler runs runtime.Gosched on a stack of its own. That time goes back to the function that calls it most. */
function withYields(stacks: Weighted[], { goroutines }: Observed): Weighted[] {
  const waiting = goroutines?.groups.map(({ stack }) => ({ stack, value: 1 })) ?? [];
  const [callers] = byOwnFunction([...stacks, ...waiting].filter((one) => has(one, /^runtime\.Gosched$/)));
  if (!callers) return stacks;
  const { stack } = heaviest(callers);
  return stacks.map((one) => (has(one, YIELDING) && !ownPlace(one.stack) ? { ...one, stack } : one));
}

/** A loop of very short sleeps costs mostly in the scheduler. If it is most of what the user's code does, that is its cost. */
function withWakeUps(stacks: Weighted[]): Weighted[] {
  const groups = byOwnFunction(stacks);
  const [busiest = []] = groups;
  const polls = busiest.filter((one) => has(one, POLLING) && !roleOf(one.stack).isInRequest);
  if (totalOf(polls) <= TYPICAL * totalOf(groups.flat())) return stacks;
  const { stack } = heaviest(polls);
  return stacks.map((one) => (has(one, SCHEDULING) && !ownPlace(one.stack) ? { ...one, stack } : one));
}

interface Usage {
  readonly stacks: readonly Weighted[];
  readonly total: number;
  readonly duration: number;
}

/** In cores. Nothing, for a profile that does not say how long it took. */
export function coresOf(profile: Profile): number | undefined {
  const duration = Number(profile.header.durationNanos);
  return duration > 0 ? Number(totalValues(withSubjectOnly(profile, 'cpu'))[0]) / duration : undefined;
}

/** On a busy machine a trace's assists last long even when collecting is cheap. The CPU profile counts only real work. */
export function isCollectingCheap({ profiles: { cpu }, isTraceBrief }: Observed): boolean {
  if (!cpu || isTraceBrief) return false;
  const stacks = weightedStacks(cpu, 'cpu');
  const nanos = totalOf(stacks.filter((one) => has(one, COLLECTING)));
  if (nanos < CHEAP_COLLECTOR.cores * Number(cpu.header.durationNanos)) return true;
  return ticksOf(cpu) >= LEAST_SAMPLES && nanos < CHEAP_COLLECTOR.share * totalOf(stacks);
}

function hotFunction(
  group: readonly Weighted[],
  depth: number,
  usage: Usage,
  { trace }: Observed,
): Finding[] {
  const nanos = totalOf(group);
  const [share, cores] = [nanos / usage.total, nanos / usage.duration];
  if (share < (depth > 0 ? CALLER_SHARE : SUSPECT.share) || cores < SUSPECT.cores) return [];
  const byRule = new Map<(typeof RULES)[number] | undefined, number>();
  for (const one of group) addTo(byRule, classify(one, CPU_RULES), one.value);
  const [pattern] = ranked(byRule).find(([rule, value]) => rule && value >= TYPICAL * nanos) ?? [];
  const stack = costliestStack(group, depth);
  const isInRequest = roleOf(stack).isInRequest;
  const isAwaited =
    isInRequest &&
    share >= CALLER_SHARE &&
    trace?.requests.some(
      ({ usual }) => usual?.activity === 'running' && usual.medianNanos >= SLOW_REQUEST_NANOS,
    );
  const isHot = HOT.some((least) => share >= least.share && cores >= least.cores);
  if (!isHot && !isAwaited && !NEEDLESS.includes(pattern?.id ?? '')) return [];

  const [place, caller, ...rest] = ownCallers(stack, 4).slice(depth);
  const polls = group.filter((one) => has(one, POLLING));
  const isSpinning = totalOf(polls) >= TYPICAL * nanos;
  // A function that stamps each item with the time looks just like a loop that waits for one.
  const isOnlyClock = totalOf(polls.filter((one) => has(one, CLOCK))) >= NEARLY_ALL * totalOf(polls);
  const measured = `${nameOf(place)}${caller ? `, called by ${nameOf(caller)},` : ''} uses ${formatCores(cores)}, which is ${formatShare(share)} of the service's CPU time.`;
  const [rule, reading, remedy] = isSpinning
    ? isOnlyClock
      ? READING_THE_CLOCK
      : BUSY_LOOP
    : pattern
      ? [pattern.id, ` ${pattern.title}.`, pattern.remedy]
      : [
          'cpu',
          libraryCall(group),
          'Do this work less often or on less data: keep its result, or find a cheaper way to it.',
        ];
  return [
    {
      rule,
      summary: measured + reading,
      size: { value: nanos, unit: 'nanoseconds' },
      impact: impactOfWaiting(nanos, usage.duration),
      place,
      functions: functionsOf(place, caller, ...rest),
      remedy,
      evidence: [{ title: 'Used the CPU', stack }],
    },
  ];
}

/** Names the one call into a library that takes most of a function's time, if there is one. */
function libraryCall(group: readonly Weighted[]): string {
  const callees = new Map<Place['name'] | undefined, number>();
  for (const { stack, value } of group)
    addTo(callees, stack[stack.indexOf(ownPlace(stack) as Place) - 1]?.name, value);
  const [[name, value]] = ranked(callees);
  return name && value > totalOf(group) / 2
    ? ` Most of it is in ${nameOf({ name, file: '', line: 0 })}.`
    : '';
}

function collector({ stacks, total, duration }: Usage, { goroutines }: Observed): Finding[] {
  const nanos = totalOf(stacks.filter((one) => has(one, COLLECTING)));
  if (nanos < COLLECTOR.share * total || nanos < COLLECTOR.cores * duration) return [];
  const waiting = goroutines?.groups.map(({ stack }) => ({ stack, value: 1 })) ?? [];
  const [forcing] = byOwnFunction([...stacks, ...waiting].filter((one) => has(one, FORCES_COLLECTION)));
  const allocating = stacks.filter((one) => has(one, ALLOCATION));
  const blamed = forcing ?? byOwnFunction(allocating)[0];
  const stack = blamed && costliestStack(blamed, 0);
  const callers = ownCallers(stack ?? []);
  const blame = forcing
    ? ` ${nameOf(callers[0])} forces collections.`
    : blamed
      ? ` ${nameOf(callers[0])} does ${formatShare(totalOf(blamed) / totalOf(allocating))} of the allocating.`
      : '';
  return [
    {
      rule: 'collector',
      summary: `The garbage collector uses ${formatCores(nanos / duration)}, which is ${formatShare(nanos / total)} of the service's CPU time (${formatNanos(nanos)}).${blame}`,
      size: { value: nanos, unit: 'nanoseconds' },
      impact: impactOfWaiting(nanos, duration),
      place: callers[0],
      functions: functionsOf(...callers),
      remedy: forcing
        ? 'Remove the call, and set GOMEMLIMIT if memory must stay low.'
        : 'Allocate less there: reuse buffers, and size slices and maps in advance. If memory allows, raise GOGC or GOMEMLIMIT.',
      evidence: [{ title: forcing ? 'Forced collections' : 'Allocated', stack }],
    },
  ];
}

export function cpuFindings(observed: Observed): Finding[] {
  const { cpu } = observed.profiles;
  if (!cpu || ticksOf(cpu) < LEAST_SAMPLES || !coresOf(cpu)) return [];
  const stacks = withWakeUps(
    withYields(
      weightedStacks(cpu, 'cpu').filter(
        (one) =>
          !has(one, PROFILING) &&
          !(observed.isCollectorForced && has(one, COLLECTING) && !ownPlace(one.stack)),
      ),
      observed,
    ),
  );
  const usage = { stacks, total: totalOf(stacks), duration: Number(cpu.header.durationNanos) };
  const hotAt = (depth: number): Finding[] =>
    byOwnFunction(stacks, depth).flatMap((group) => hotFunction(group, depth, usage, observed));
  const hot = hotAt(0);
  return [...(hot.length > 0 ? hot : hotAt(1)), ...collector(usage, observed)];
}
