// `npm run bench [-- NAME...]`. Exits 1 if a target is missed.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { CORPUS, type Row } from './harness.js';

const BENCHMARKS: Record<string, () => Promise<{ run(): Promise<Row[]> }>> = {
  startup: () => import('./startup.js'),
  merge: () => import('./merge.js'),
  upload: () => import('./upload.js'),
  history: () => import('./history.js'),
  pressure: () => import('./pressure.js'),
  pgo: () => import('./pgo.js'),
  gains: () => import('./gains.js'),
  rebase: () => import('./rebase.js'),
  gate: () => import('./gate.js'),
  trial: () => import('./trial.js'),
  goroutines: () => import('./goroutines.js'),
  heap: () => import('./heap.js'),
  trace: () => import('./trace.js'),
  why: () => import('./why.js'),
  scrape: () => import('./scrape.js'),
  page: () => import('./page.js'),
  agent: () => import('./agent.js'),
  sizing: () => import('./sizing.js'),
  top: () => import('./top.js'),
};

function verdict({ ratio, target }: Row): string {
  if (!target) return '';
  const isMet = 'atLeast' in target ? ratio >= target.atLeast : ratio <= target.atMost;
  if (!isMet) process.exitCode = 1;
  return `${'atLeast' in target ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`}, ${isMet ? 'met' : 'MISSED'}`;
}

// Node 20 reads these authorities at every start, which would be counted as the programs' own time.
delete process.env.NODE_EXTRA_CA_CERTS;

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
const goVersion = spawnSync('go', ['env', 'GOVERSION'], { encoding: 'utf8' }).stdout?.trim();
if (unknown) {
  console.error(`There is no benchmark "${unknown}"; choose from ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(1);
}
if (!goVersion || !existsSync(CORPUS)) {
  console.error(
    `Skipped ${names.join(', ')}: the benchmarks need ${goVersion ? 'the corpus in ../shared' : 'Go'}.`,
  );
  process.exit(process.env.CI === 'true' ? 1 : 0);
}

console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}, ${goVersion}\n`);
console.log('| Measure | hotedge | Compared with | Ratio | Target |\n|---|---|---|---|---|');
for (const name of names) {
  for (const row of await (await BENCHMARKS[name]()).run()) {
    console.log(
      `| ${row.measure} | ${row.ours} | ${row.peer} | ${Number(row.ratio.toPrecision(3))} | ${verdict(row)} |`,
    );
  }
}
