import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HOTEDGE, type Running } from '../examples/processes.js';
import type { GateResult } from '../src/analysis/gate/gate.js';
import { median } from '../src/analysis/statistics.js';
import type { PgoEffects } from '../src/cli/trial/pgo-effects.js';
import { MiB } from '../src/text/bytes.js';
import { codeOf } from '../src/text/errors.js';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const CACHE = join(ROOT, '.cache', 'bench');
export const CORPUS = join(ROOT, '..', 'shared', 'corpus');

/** One line of the report. `ratio` is what the target is about. */
export interface Row {
  readonly measure: string;
  readonly ours: string;
  readonly peer: string;
  readonly ratio: number;
  readonly target?: { readonly atLeast: number } | { readonly atMost: number };
}

export interface Usage {
  /** Seconds. */
  readonly wall: number;
  readonly cpu: number;
  readonly peakBytes: number;
}

export const seconds = (value: number): string =>
  value < 1 ? `${Math.round(value * 1000)} ms` : `${value.toFixed(2)} s`;
export const mebibytes = (bytes: number): string => `${Number((bytes / MiB).toPrecision(3))} MiB`;

const built = new Set<string>();

/** Builds the Go program in a folder of this repository, and returns its path. */
export function goProgram(folder: string): string {
  const program = join(CACHE, folder.replaceAll('/', '-'));
  if (!built.has(folder))
    execFileSync('go', ['build', '-buildvcs=false', '-o', program, '.'], { cwd: join(ROOT, folder) });
  built.add(folder);
  return program;
}

/** Makes a folder a git repository with one commit. */
export function commitAll(cwd: string): void {
  const author = ['-c', 'user.name=bench', '-c', 'user.email=bench@example.com'];
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '-m', 'Release']])
    execFileSync('git', args, { cwd, stdio: 'pipe' });
}

/** Runs `hotedge trial` in a folder. Its exit code is its verdict, and so no failure. */
export function runTrial(
  cwd: string,
  flags: readonly string[],
  programArgs: readonly string[],
): Promise<Trial> {
  const args = [HOTEDGE[1], 'trial', '.', '--json', ...flags, '--', ...programArgs];
  return new Promise((resolve, reject) => {
    execFile(HOTEDGE[0], args, { cwd }, (error, stdout) =>
      stdout ? resolve(JSON.parse(stdout)) : reject(error),
    );
  });
}

export type Trial = GateResult & {
  readonly rounds: number;
  readonly seconds: number;
  readonly pgo?: PgoEffects;
};

/** Runs each command `rounds` times, taking turns, and returns each one's medians. */
export function measureInTurns(commands: readonly (readonly string[])[], rounds: number): Usage[] {
  const runs: Usage[][] = commands.map(() => []);
  for (let round = 0; round < rounds; round++) {
    commands.forEach((command, at) => {
      runs[at].push(
        JSON.parse(execFileSync(goProgram('bench/measure'), command, { encoding: 'utf8', stdio: 'pipe' })),
      );
    });
  }
  return runs.map((usages) => ({
    wall: median(usages.map(({ wall }) => wall)),
    cpu: median(usages.map(({ cpu }) => cpu)),
    peakBytes: median(usages.map(({ peakBytes }) => peakBytes)),
  }));
}

/** The command that only reads and gunzips a folder's files. */
export const gunzipOnly = (folder: string): string[] => [
  process.execPath,
  join(ROOT, 'bench', 'gunzip-only.js'),
  folder,
];

/** That command's CPU seconds, for comparing with a server. Node's start is taken off, as it is off the server's time. */
export function floorOf(folder: string): number {
  const [all, none] = measureInTurns([gunzipOnly(folder), gunzipOnly(scratchFolder())], 3);
  return all.cpu - none.cpu;
}

let scratchRoot: string | undefined;

/** A new folder, removed on exit. It is beside the inputs, since the system's temporary folder may not be a real disk. */
export function scratchFolder(): string {
  if (!scratchRoot) {
    mkdirSync(CACHE, { recursive: true });
    const root = mkdtempSync(join(CACHE, 'scratch-'));
    process.on('exit', () => rmSync(root, { recursive: true, force: true }));
    scratchRoot = root;
  }
  return mkdtempSync(join(scratchRoot, 'd'));
}

/** The size of all the files under a folder, in which a server may be removing files and folders. */
export function bytesIn(path: string): number {
  try {
    const stats = statSync(path);
    if (!stats.isDirectory()) return stats.size;
    return readdirSync(path).reduce((sum, name) => sum + bytesIn(join(path, name)), 0);
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 0;
    throw error;
  }
}

/** The sum of a server's Prometheus series that start with `name`. */
export async function metricOf(server: { readonly url: string }, name: string): Promise<number> {
  const lines = (await (await fetch(`${server.url}/metrics`)).text()).split('\n');
  return lines
    .filter((line) => line.startsWith(name))
    .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** The most that a running process has had in memory, by Linux's count. */
export function peakMemoryOf({ child }: Running): number {
  return 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1]);
}
