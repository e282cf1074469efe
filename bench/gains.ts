// What PGO gains on two large programs by others. Each profile is the default.pgo of a `hotedge up`.

import { execFile, execFileSync } from 'node:child_process';
import { cpSync, readdirSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { promisify } from 'node:util';
import { HOTEDGE, runUp } from '../examples/processes.js';
import { formatSignedShare } from '../src/text/share.js';
import { measureInTurns, mebibytes, ROOT, type Row, runTrial, scratchFolder } from './harness.js';
import { freePorts, start } from './programs/servers.js';
import { pairedRow } from './shop.js';

const NATS = 'github.com/nats-io/nats-server/v2@v2.15.3';
const COMPILER_PAIRS = 20;
/** The compiler's profile is of building the first packages, and it is timed on the other. */
const [TRAINING, TIMED] = [['net/http', 'text/template'], 'go/types'];

const execute = (cwd: string, [command, ...args]: readonly string[], env = {}): Promise<{ stdout: string }> =>
  promisify(execFile)(command, args, { cwd, env: { ...process.env, CGO_ENABLED: '0', ...env } });

const sizeRow = (head: number, base: number): Row => ({
  measure: '  its binary',
  ours: mebibytes(head),
  peer: mebibytes(base),
  ratio: head / base,
});

/** The compiler writes a profile for each package, and they are uploaded. */
async function compilerRows(): Promise<Row[]> {
  const [folder, profiles] = [scratchFolder(), scratchFolder() + sep];
  const go = (...args: string[]): Promise<{ stdout: string }> => execute(folder, ['go', ...args]);
  await go('build', `-gcflags=all='-cpuprofile=${profiles}'`, ...TRAINING);
  const server = await runUp(['--data-dir', scratchFolder()]);
  const files = readdirSync(profiles).map((name) => profiles + name);
  await execute(folder, [...HOTEDGE, 'upload', ...files, '--app', 'compile', '--api-url', server.url]);
  await execute(folder, [...HOTEDGE, 'download', 'compile', '--api-url', server.url]);
  await server.stop();

  const [guided, plain] = [join(folder, 'guided'), join(folder, 'plain')];
  await go('build', `-pgo=${join(folder, 'default.pgo')}`, '-o', guided, 'cmd/compile');
  await go('build', '-pgo=off', '-o', plain, 'cmd/compile');
  const imports = join(folder, 'importcfg');
  const format = '{{if .Export}}packagefile {{.ImportPath}}={{.Export}}{{end}}';
  await execute(folder, ['sh', '-c', 'go list -export -deps -f "$0" "$1" >"$2"', format, TIMED, imports]);
  const listed = await go('list', '-f', '{{range .GoFiles}}{{$.Dir}}/{{.}}\n{{end}}', TIMED);
  const args = ['-std', '-p', TIMED, '-importcfg', imports, '-o', join(folder, 'out.a')];
  const commands = [guided, plain].map((program) => [program, ...args, ...listed.stdout.trim().split('\n')]);
  const pairs = Array.from({ length: COMPILER_PAIRS }, (_, pair) => {
    const flip = <T>(two: T[]): T[] => (pair % 2 ? two.toReversed() : two);
    return flip(measureInTurns(flip(commands), 1)).map(({ cpu }) => cpu);
  });
  return [
    pairedRow(`The Go compiler's CPU for ${TIMED}, with PGO against without`, pairs),
    sizeRow(statSync(guided).size, statSync(plain).size),
  ];
}

/** The server is scraped under the load, and `hotedge trial --pgo` does the rest. */
async function natsRows(): Promise<Row[]> {
  const [folder, program] = [scratchFolder(), join(scratchFolder(), 'nats-server')];
  const { Dir } = JSON.parse((await execute(folder, ['go', 'mod', 'download', '-json', NATS])).stdout);
  cpSync(Dir, folder, { recursive: true });
  execFileSync('chmod', ['-R', 'u+w', folder]);
  await execute(folder, ['go', 'build', '-buildvcs=false', '-o', program]);
  const [port, pprofPort] = await freePorts(2);
  const pprof = `127.0.0.1:${pprofPort}`;
  const args = [
    '-a',
    '127.0.0.1',
    '-p',
    `${port}`,
    '--profile',
    `${pprofPort}`,
    '-js',
    '-sd',
    scratchFolder(),
  ];
  const load = `'${process.execPath}' '${join(ROOT, 'bench', 'programs', 'nats-load.js')}' ${port}`;

  const stop = await start([program, ...args], () => fetch(`http://${pprof}/debug/pprof/`));
  const scraping = [`nats=http://${pprof}`, '--frequency', '11s', '--duration', '10s'];
  const server = await runUp(['--data-dir', scratchFolder(), ...scraping]);
  for (const until = Date.now() + 45_000; Date.now() < until; ) await execute(folder, ['sh', '-c', load]);
  await stop();
  const flags = [
    '--pgo',
    'nats',
    '--api-url',
    server.url,
    '--load',
    load,
    '--pprof',
    pprof,
    '--max-time',
    '5m',
  ];
  const { pgo, rounds } = await runTrial(folder, flags, args).finally(server.stop);
  if (!pgo?.cpu.interval) throw new Error('the trial of nats-server gave no interval');
  const { cpu, binaryBytes, buildSeconds, stackBytes } = pgo;
  const interval = pgo.cpu.interval.map(formatSignedShare).join(' to ');
  const changeRow = (measure: string, change: number): Row => ({
    measure,
    ours: formatSignedShare(change),
    peer: 'Without PGO',
    ratio: 1 + change,
  });
  return [
    changeRow(
      `nats-server's CPU for the same messages (${rounds} pairs; 95% interval ${interval})`,
      cpu.change,
    ),
    sizeRow(binaryBytes.head, binaryBytes.base),
    changeRow('  its build time', buildSeconds.change),
    ...(stackBytes ? [changeRow('  its stack memory', stackBytes.change)] : []),
  ];
}

export async function run(): Promise<Row[]> {
  return [...(await natsRows()), ...(await compilerRows())];
}
