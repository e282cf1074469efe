import { availableParallelism, constants, getPriority, setPriority } from 'node:os';
import type { Piscina } from 'piscina';
import { InputError, LimitError } from '../text/errors.js';
import { freeBuffers, freeBuffersOnceIdle } from './garbage.js';

/** What another thread finds a task by: its module, and its place among that module's tasks. */
export interface TaskName {
  readonly module: string;
  readonly place: number;
}

/** A function that may run on another thread. Its input and output are copied, so they must be plain data. */
export interface Task<Input, Output> {
  readonly name: TaskName;
  readonly run: (input: Input) => Output | Promise<Output>;
}

export interface Threads {
  /** Aborting `signal` ends the task at once, by ending its thread. */
  run<Input, Output>(task: Task<Input, Output>, input: Input, signal?: AbortSignal): Promise<Output>;
  close(): Promise<void>;
}

export interface Call {
  readonly task: TaskName;
  readonly input: unknown;
}

/** An error's class does not survive the copy between threads, so the ones that callers tell apart are named. */
export type Outcome = { output: unknown } | { refusal: string; isLimit: boolean };

/** V8 would otherwise let each thread's young generation grow to 48 MB. Their data is in typed arrays, outside it. */
export const THREAD_LIMITS = { maxYoungGenerationSizeMb: 6 };

const tasks = new Map<string, Task<never, unknown>[]>();

/** Call this at a module's top level, with its `import.meta.url`. */
export function defineTask<Input, Output>(
  module: string,
  run: Task<Input, Output>['run'],
): Task<Input, Output> {
  const earlier = tasks.get(module) ?? [];
  const task = { name: { module, place: earlier.length }, run };
  tasks.set(module, [...earlier, task]);
  return task;
}

/** The URL from which another thread loads a module: its bundle, which scripts/build-threads.js makes. */
export function bundleOf(module: string): string {
  const root = new URL('..', import.meta.url).href;
  return `${root}threads/${module.slice(root.length)}`;
}

export async function loadTask({ module, place }: TaskName): Promise<Task<unknown, unknown>> {
  if (!tasks.has(module)) await import(bundleOf(module));
  return tasks.get(module)?.[place] as Task<unknown, unknown>;
}

/** The entry point of each thread. */
export default async function runCall({ task, input }: Call): Promise<Outcome> {
  freeBuffers();
  const { run } = await loadTask(task);
  try {
    return { output: await run(input) };
  } catch (error) {
    if (error instanceof InputError) return { refusal: error.message, isLimit: error instanceof LimitError };
    throw error;
  } finally {
    freeBuffersOnceIdle();
  }
}

export function outputOf<Output>(outcome: Outcome): Output {
  if ('output' in outcome) return outcome.output as Output;
  throw new (outcome.isLimit ? LimitError : InputError)(outcome.refusal);
}

/** A thread that is there for other work. It returns nothing if it cannot take a task now. */
export type SpareThread = (call: Call) => Promise<Outcome> | undefined;

/** For work in the background. It prefers a spare thread, since each new one costs tens of megabytes. */
export class BackgroundThreads implements Threads {
  spare: SpareThread | undefined;

  constructor(private readonly pool: Threads) {}

  async run<Input, Output>(task: Task<Input, Output>, input: Input): Promise<Output> {
    // The spare one may be stopped in the middle of a task.
    const outcome = await this.spare?.({ task: task.name, input })?.catch(() => undefined);
    return outcome ? outputOf(outcome) : this.pool.run(task, input);
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}

/** Gives this thread about a third of another's share of busy cores. Off Linux, a priority is the whole process's. */
export function lowerThreadPriority(): void {
  try {
    if (process.platform === 'linux')
      setPriority(Math.min(getPriority() + 5, constants.priority.PRIORITY_LOW));
  } catch {
    // A sandbox may forbid it.
  }
}

/** A pool of up to `size` threads, started when they are first needed and ended when idle. */
export function openThreads(size = availableParallelism()): Threads {
  let opening: Promise<Piscina> | undefined;
  const open = async (): Promise<Piscina> => {
    const { Piscina } = await import('piscina');
    return new Piscina({
      filename: bundleOf(import.meta.url),
      minThreads: 0,
      maxThreads: size,
      idleTimeout: 300_000,
      // Otherwise an idle thread blocks, and never collects the buffers of its last task.
      atomics: 'disabled',
      recordTiming: false,
      resourceLimits: THREAD_LIMITS,
    });
  };
  return {
    async run<Input, Output>(task: Task<Input, Output>, input: Input, signal?: AbortSignal): Promise<Output> {
      freeBuffers();
      opening ??= open();
      const call: Call = { task: task.name, input };
      return outputOf(await (await opening).run(call, { signal }));
    },
    async close(): Promise<void> {
      await (await opening)?.destroy();
    },
  };
}
