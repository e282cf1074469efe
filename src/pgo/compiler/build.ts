import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { packageOf } from '../../reports/drawing/names.js';
import { codeOf, InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { compactBytes } from '../edges/compact.js';
import { callsBySite } from '../edges/explain.js';
import { type EdgeTable, HOT_PERCENT, hotEdges, readable } from '../edges/table.js';
import { CompilerLog } from './log.js';

const ERROR_LINES = 5;

/** Runs Go, handing each line of its output to `read`. The last few that it does not take explain a failure. */
async function runGo(
  args: readonly string[],
  cwd: string,
  read: (line: string, isError: boolean) => boolean,
): Promise<void> {
  const child = spawn('go', args, { cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  const [untaken, all]: string[][] = [[], []];
  for (const input of [child.stdout, child.stderr]) {
    createInterface({ input }).on('line', (line) => {
      for (const kept of read(line, input === child.stderr) ? [all] : [all, untaken])
        if (kept.push(line) > ERROR_LINES) kept.shift();
    });
  }
  const [code] = await once(child, 'close').catch((error) => {
    throw codeOf(error) === 'ENOENT' ? new InputError('--build needs the go command on PATH') : error;
  });
  if (code !== 0)
    throw new InputError(
      `go ${args[0]} failed: ${excerpt((untaken.length > 0 ? untaken : all).join('; '), 800)}`,
    );
}

/** Builds a package with these edges as its profile, and collects the decisions in the packages that they touch. */
export async function buildWithEdges(
  table: EdgeTable,
  target: string,
  hotPercent = HOT_PERCENT,
): Promise<CompilerLog> {
  if (target.startsWith('-')) throw new InputError('--build takes a package, such as . or ./cmd/shop');
  // A folder may be in another module than the current one.
  const [cwd, pattern] = existsSync(target) && statSync(target).isDirectory() ? [target, '.'] : ['.', target];
  const packageNames = new Map<string, string>();
  await runGo(
    ['list', '-deps', '-pgo=off', '-f', '{{.ImportPath}} {{.Name}}', pattern],
    cwd,
    (line, isError) => {
      if (!isError) packageNames.set(line.split(' ')[0], line.split(' ')[1]);
      return !isError;
    },
  );
  const edges = [...hotEdges(table, hotPercent), ...[...callsBySite(table).values()].flat()];
  const touched = new Set(
    edges.flatMap(({ caller, callee }) =>
      [caller, callee].map((name) => packageOf(readable(name)).replaceAll('%2e', '.')),
    ),
  );
  const threshold = hotPercent === HOT_PERCENT ? '' : `-d=pgoinlinecdfthreshold=${hotPercent}`;
  const flags = [...packageNames]
    .filter(([path, name]) => name === 'main' || touched.has(path))
    .map(([path]) => `-gcflags=${path}=-m=2 -d=pgodebug=2 ${threshold}`);
  const folder = await mkdtemp(join(tmpdir(), 'hotedge-build-'));
  try {
    const profile = join(folder, 'default.pgo');
    await writeFile(profile, compactBytes(table));
    const log = new CompilerLog(packageNames);
    const everywhere = threshold ? [`-gcflags=all=${threshold}`] : [];
    await runGo(
      [
        'build',
        `-pgo=${profile}`,
        '-buildvcs=false',
        '-o',
        join(folder, 'out'),
        ...everywhere,
        ...flags,
        pattern,
      ],
      cwd,
      (line) => log.read(line),
    );
    return log;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
