import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, describe, it } from 'vitest';
import { findChromium } from '../../bench/browser.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CORPUS = join(ROOT, '..', 'shared', 'corpus');

/** Followed by a folder and a command, runs the command with a private 8 MiB file system on that folder. */
export const SMALL_DISK = ['unshare', '-rm', 'sh', '-c', 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"'];

const runs = (command, ...args) => spawnSync(command, args).status === 0;
export const SERVICES = join(ROOT, 'test', 'services', 'run');

/** Where Debian's golang-1.19 package puts a Go from before Swiss tables. */
export const OLD_GO = '/usr/lib/go-1.19';

const probes = {
  ...Object.fromEntries(
    [
      ...['s3', 'ceph', 'moto', 'gcs', 'pubsub', 'azurite', 'nats', 'schemas'],
      ...['kafka', 'kafka-tls', 'postgres', 'postgres-tls'],
      ...['consul', 'nomad', 'kube'],
    ].map((name) => [name, () => runs('bash', SERVICES, 'has', name)]),
  ),
  smallDisk: () => runs(...SMALL_DISK, tmpdir(), 'true'),
  go: () => runs('go', 'version'),
  corpus: () => existsSync(CORPUS),
  openssl: () => runs('openssl', 'version'),
  kubectl: () => runs('kubectl', 'version', '--client'),
  chromium: () => Boolean(findChromium()),
  'go1.19': () => existsSync(OLD_GO),
  qemu: () => runs('qemu-aarch64', '--version'),
  jdk: () => runs('jfr', '--version'),
  perf: () => runs('perf', 'stat', '-e', 'cpu-clock', 'g++', '--version'),
  maven: () => runs('mvn', '--version'),
  zsh: () => runs('zsh', '--version'),
  fish: () => runs('fish', '--version'),
  git: () => runs('git', '--version'),
  script: () => runs('script', '--version'),
  zstd: () => runs('zstd', '--version'),
};

/** A suite that needs outside tools: skipped by name without them, and a failure under CI=true. */
export function describeWith(tools: (keyof typeof probes)[], name: string, body: () => void) {
  const missing = tools.filter((tool) => !probes[tool]()).join(', ');
  if (!missing) return describe(name, body);
  const title = `${name} (needs ${missing})`;
  if (process.env.CI !== 'true') {
    process.stderr.write(`skipped: ${title}\n`);
    return it.skip(title, () => {});
  }
  return it(title, () => {
    throw new Error(`${missing} must be present when CI=true`);
  });
}

const scratchRoot = mkdtempSync(join(tmpdir(), 'hotedge-test-'));
afterAll(() => rmSync(scratchRoot, { recursive: true, force: true }));

/** A new empty folder, removed when the test file ends. */
export const scratchDir = () => mkdtempSync(join(scratchRoot, 'd'));

/** Runs the Go tool and returns its standard output. */
export function go(args: string[], options = {}): string {
  // The compiler is quicker when it collects garbage less often.
  const env = args[0] === 'build' ? { ...process.env, GOGC: '400' } : process.env;
  const result = spawnSync('go', args, { encoding: 'utf8', maxBuffer: 1 << 30, env, ...options });
  if (result.status !== 0) throw new Error(`go ${args.join(' ')} failed:\n${result.stderr}`);
  return result.stdout;
}

const built = new Map();

/** Builds the Go main package in a folder of this repository and returns the program's path. `flags` are for a module of its own. */
export function goProgram(folder: string, flags: string[] = []): string {
  if (!built.has(folder)) {
    const programs = join(ROOT, '.cache', 'go');
    mkdirSync(programs, { recursive: true });
    const program = join(programs, folder.replaceAll('/', '-'));
    // Test files run in parallel, so the program appears by rename.
    const [source, unfinished] = [join(ROOT, folder), `${program}.${process.pid}`];
    if (existsSync(join(source, 'go.mod')))
      go(['build', '-buildvcs=false', ...flags, '-o', unfinished, '.'], { cwd: source });
    else execFileSync('bash', [join(ROOT, 'test', 'go', 'build'), unfinished, source], { stdio: 'pipe' });
    renameSync(unfinished, program);
    built.set(folder, program);
  }
  return built.get(folder);
}

/** Whether to run the suites that take minutes as well: `SLOW_TESTS=1 npm test`. */
export const SLOW = Boolean(process.env.SLOW_TESTS);
