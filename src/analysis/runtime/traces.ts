// The lines of GODEBUG=gctrace and schedtrace, found wherever they stand in a line of a log.
import { MiB } from '../../text/bytes.js';
import { sum } from '../statistics.js';

export interface Collection {
  readonly number: number;
  /** Since the process started. Before Go 1.5 there is no time and no share. */
  readonly seconds?: number;
  /** Of all the processors' time since the process started. */
  readonly cpuShare?: number;
  readonly pauseMillis: number;
  readonly heapBefore: number;
  readonly liveHeap: number;
  readonly goal?: number;
  /** Marking by the program's own goroutines, and all marking outside idle time. */
  readonly assistMillis?: number;
  readonly markMillis?: number;
  /** From its start to its end, and the CPU that it took outside idle time, of so many processors. */
  readonly clockMillis?: number;
  readonly cpuMillis?: number;
  readonly processors?: number;
  readonly isForced: boolean;
}

export interface SchedulerState {
  readonly seconds: number;
  readonly processors: number;
  readonly idle: number;
  readonly threads: number;
  readonly globalQueue: number;
  readonly queues: number[];
}

const CURRENT_GC =
  /\bgc #?(\d+) @([\d.]+)s (\d+)%[^:]{0,80}: ([\d.+]+) ms clock, ([\d.+/]+) ms cpu, (\d+)->(\d+)->(\d+) MB(.*)/;
const OLD_GC = /\bgc(\d+)\(\d+\): ([\d+]+) (us|ms), (\d+) -> (\d+) MB/;
const SCHED = /\bSCHED (\d+)ms: (gomaxprocs=.*)/;

/** A damaged line may have a number with two points, or one longer than the runtime's 64 bits. */
const areSound = (figures: object): boolean =>
  Object.values(figures)
    .flat()
    .every((figure) => figure === undefined || figure <= 2 ** 64);

const numbers = (text: string, separator: string | RegExp): number[] =>
  text.trim().split(separator).map(Number);

export function readCollection(line: string): Collection | undefined {
  const collection = matchCollection(line);
  return collection && areSound(collection) ? collection : undefined;
}

function matchCollection(line: string): Collection | undefined {
  const current = CURRENT_GC.exec(line);
  if (current) {
    const [, number, seconds, percent, clock, cpu, before, , live, rest] = current;
    // The world stops for the first phase and the last, whether there are three or, as in Go 1.5, five.
    const phases = numbers(clock, '+');
    const [assist, background, idle = 0] = numbers(
      cpu.split('+').find((phase) => phase.includes('/')) ?? '0/0',
      '/',
    );
    const goal = /(\d+) MB goal/.exec(rest)?.[1];
    return {
      number: Number(number),
      seconds: Number(seconds),
      cpuShare: Number(percent) / 100,
      pauseMillis: phases[0] + phases[phases.length - 1],
      heapBefore: Number(before) * MiB,
      liveHeap: Number(live) * MiB,
      assistMillis: assist,
      markMillis: assist + background,
      clockMillis: sum(phases),
      cpuMillis: sum(numbers(cpu, /[+/]/)) - idle,
      goal: goal ? Number(goal) * MiB : undefined,
      processors: Number(/ (\d+) P\b/.exec(rest)?.[1]) || undefined,
      isForced: rest.includes('(forced)'),
    };
  }
  const [, number, phases, unit, first, second] = OLD_GC.exec(line) ?? [];
  if (!number) return undefined;
  // Go 1.3 gives the live heap after the last collection and then the heap before this one. Earlier, it was before and after.
  const [live, before] = unit === 'us' ? [first, second] : [second, first];
  return {
    number: Number(number),
    pauseMillis: sum(numbers(phases, '+')) / (unit === 'us' ? 1000 : 1),
    heapBefore: Number(before) * MiB,
    liveHeap: Number(live) * MiB,
    isForced: false,
  };
}

export function readSchedulerStates(lines: readonly string[]): SchedulerState[] {
  const states: SchedulerState[] = [];
  for (const line of lines) {
    const [, millis, fields] = (line.includes('SCHED') && SCHED.exec(line)) || [];
    if (!fields) {
      // With scheddetail=1, each processor has a line of its own.
      const queue = line.includes('runqsize=') && /\bP\d+: status=.* runqsize=(\d+)/.exec(line);
      if (queue) states.at(-1)?.queues.push(Number(queue[1]));
      continue;
    }
    const [processors, idle, threads, globalQueue] = ['gomaxprocs', 'idleprocs', 'threads', 'runqueue'].map(
      (name) => Number(new RegExp(`\\b${name}=(\\d+)`).exec(fields)?.[1]),
    );
    if (!(processors > 0 && idle + threads + globalQueue >= 0)) continue;
    const queues = /runqueue=\d+ \[([\d ]+)\]/.exec(fields)?.[1];
    states.push({
      seconds: Number(millis) / 1000,
      processors,
      idle,
      threads,
      globalQueue,
      queues: queues ? numbers(queues, / +/) : [],
    });
  }
  return states.filter(areSound);
}
