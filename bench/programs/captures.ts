// CPU and heap profiles of large Go programs, in files named PROGRAM.NUMBER.KIND.
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, statSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { totalValues } from '../../src/profile/totals.js';
import { CACHE, goProgram, scratchFolder } from '../harness.js';
import { cachedFolder, filesIn } from '../inputs.js';
import { PROGRAMS, type Program } from './servers.js';

const FOLDER = 'programs';
const PROFILES_EACH = 8;
/** A profile lasts about this much of its program's CPU time, however busy the machine is. */
const CPU_SECONDS_EACH = 4;
const MAX_SECONDS_EACH = 30;
export const CLIENTS = 4;

/** Whether there are captures, or programs to take them from. If not, says that `what` is skipped. */
export function canCapture(what: string): boolean {
  if (existsSync(join(CACHE, FOLDER))) return true;
  const missing = Object.keys(PROGRAMS).filter((command) => spawnSync(command, ['--version']).error);
  if (missing.length === 0) return true;
  console.error(`Skipped ${what}: install ${missing.join(', ')}.`);
  if (process.env.CI === 'true') process.exitCode = 1;
  return false;
}

async function download({ url }: Program, path: string): Promise<Uint8Array> {
  const reply = await fetch(`${url}/debug/pprof/${path}`);
  if (!reply.ok) throw new Error(await reply.text());
  return new Uint8Array(await reply.arrayBuffer());
}

async function captureServer(name: string, folder: string): Promise<void> {
  const program = await PROGRAMS[name]();
  const heaps = scratchFolder();
  let isCapturing = true;
  const load = Array.from({ length: CLIENTS }, async () => {
    while (isCapturing) await program.work();
  });
  await setTimeout(5000);
  // Round 0 only finds the program's pace, and gives the first heap to subtract.
  for (let round = 0, seconds = 3; round <= PROFILES_EACH; round++) {
    const cpu = await download(program, `profile?seconds=${seconds}`);
    const cores = Number(totalValues(decodeProfile(cpu))[1]) / 1e9 / seconds;
    seconds = Math.min(MAX_SECONDS_EACH, Math.ceil(CPU_SECONDS_EACH / cores));
    const [before, after] = [round - 1, round].map((at) => join(heaps, String(at)));
    writeFileSync(after, await download(program, 'heap?gc=1'));
    if (round === 0) continue;
    writeFileSync(join(folder, `${name}.${round}.cpu`), cpu);
    execFileSync(goProgram('bench/peer'), ['delta', before, after, join(folder, `${name}.${round}.heap`)]);
  }
  isCapturing = false;
  await Promise.all(load);
  await program.stop();
}

/** The compiler writes a profile of each kind for each package. The largest are kept. */
function captureCompiler(folder: string): void {
  const all = scratchFolder() + sep;
  execFileSync(
    'go',
    ['build', `-gcflags=all='-cpuprofile=${all}' '-memprofile=${all}'`, 'net/http', 'go/types'],
    {
      cwd: all,
      env: { ...process.env, GOCACHE: scratchFolder(), CGO_ENABLED: '0' },
    },
  );
  filesIn(all)
    .filter((path) => path.endsWith('.cpuprof'))
    .sort((a, b) => statSync(b).size - statSync(a).size)
    .slice(0, PROFILES_EACH)
    .forEach((path, at) => {
      copyFileSync(path, join(folder, `compile.${at + 1}.cpu`));
      copyFileSync(path.replace(/cpuprof$/, 'memprof'), join(folder, `compile.${at + 1}.heap`));
    });
}

export async function programCaptures(kind: 'cpu' | 'heap'): Promise<string[]> {
  const captures = await cachedFolder(FOLDER, async (folder) => {
    captureCompiler(folder);
    await Promise.all(Object.keys(PROGRAMS).map((name) => captureServer(name, folder)));
  });
  return filesIn(captures).filter((path) => path.endsWith(kind));
}
