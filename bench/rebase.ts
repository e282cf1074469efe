// How many of the compiler's decisions a profile of the last release still brings about.

import { execFile, execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { HOTEDGE } from '../examples/processes.js';
import { sum } from '../src/analysis/statistics.js';
import { findTarget, logBuild, REMARKS } from '../src/pgo/compiler/build.js';
import type { CompilerLog } from '../src/pgo/compiler/log.js';
import { findEdges, HOT_PERCENT } from '../src/pgo/edges/table.js';
import { explainProfile } from '../src/pgo/explain/explanation.js';
import { decodeProfile } from '../src/profile/pprof/decode.js';
import { formatShare } from '../src/text/share.js';
import { commitAll, type Row, scratchFolder } from './harness.js';
import { seededRandom } from './random.js';
import { editFunctions, GOROOT, MODULE, movePackage, writeSubject } from './rebase/subject.js';

const CPU_SECONDS = 20;

async function profileOf(program: string, path: string): Promise<Buffer> {
  const args = [join(GOROOT, 'src', 'net', 'http', '*.go'), String(CPU_SECONDS)];
  const { stdout } = await promisify(execFile)(program, args, { encoding: 'buffer', maxBuffer: 1 << 26 });
  writeFileSync(path, stdout);
  return stdout;
}

/** Commits the source in `cwd`, lets `edit` change it, and compares the builds of the result. */
export async function measureRebase(cwd: string, edit: () => void): Promise<Row[]> {
  const outputs = scratchFolder();
  const pathOf = (name: string): string => join(outputs, name);
  const execute = (...[command, ...args]: string[]): Buffer =>
    execFileSync(command, args, { cwd, stdio: 'pipe' });
  commitAll(cwd);
  execute('go', 'build', '-o', pathOf('before'));
  edit();
  execute('go', 'build', '-o', pathOf('after'));
  const [fresh] = await Promise.all([
    profileOf(pathOf('after'), pathOf('fresh')),
    profileOf(pathOf('after'), pathOf('second')),
    profileOf(pathOf('before'), pathOf('stale')),
  ]);
  execute(...HOTEDGE, 'pgo', 'rebase', pathOf('stale'), '--from', 'HEAD', '-o', pathOf('rebased'));

  // Only the module gets the profile. The library was not edited, and its calls would flatter every figure.
  const target = await findTarget(cwd);
  const build = (name?: string): Promise<CompilerLog> => {
    if (name) execute('go', 'tool', 'preprofile', '-i', pathOf(name), '-o', pathOf(`${name}.txt`));
    return logBuild(target, [
      `-gcflags=${MODULE}/...=${REMARKS} ${name ? `-pgoprofile=${pathOf(`${name}.txt`)}` : ''}`,
    ]);
  };
  const [table, plain] = [findEdges(decodeProfile(fresh)), await build()];
  const decisions =
    explainProfile(table, [], HOT_PERCENT, { guided: await build('fresh'), plain }).effect?.changed.calls ??
    [];
  const rowOf = async (measure: string, name: string, goal?: Row['target']): Promise<Row> => {
    const log = await build(name);
    const same = decisions.filter(
      (call) =>
        (!call.change.includes('inlined') || log.inlining(call).result === 'inlined') &&
        (!call.change.includes('devirtualised') || log.isDevirtualised(call)),
    );
    const ratio = sum(same.map(({ share }) => share)) / sum(decisions.map(({ share }) => share));
    const peer = `${decisions.length} with a fresh profile of ${table.samples} samples`;
    return {
      measure,
      ours: `${formatShare(ratio)} by weight, ${same.length} decisions`,
      peer,
      ratio,
      target: goal,
    };
  };
  return [
    await rowOf("The compiler's decisions after edits and a package move, with rebase", 'rebased', {
      atLeast: 0.95,
    }),
    await rowOf('  with the old profile as it is', 'stale'),
    await rowOf('  with a second fresh profile', 'second'),
  ];
}

export function run(): Promise<Row[]> {
  const folder = scratchFolder();
  writeSubject(folder);
  return measureRebase(folder, () => {
    editFunctions(folder, seededRandom(1));
    movePackage(folder);
  });
}
