// How often, and how soon, `hotedge trial` names a function of the shop that has become a little more costly.

import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHOP_FOLDER } from '../examples/processes.js';
import { median } from '../src/analysis/statistics.js';
import { decodeProfile } from '../src/profile/pprof/decode.js';
import { buildGraph } from '../src/reports/graph.js';
import { makeView } from '../src/reports/view.js';
import { groupBy } from '../src/system/group-by.js';
import { formatShare } from '../src/text/share.js';
import { commitAll, type Row, runTrial, scratchFolder, type Trial } from './harness.js';
import { besideNeighbour } from './neighbour.js';
import { freePorts } from './programs/servers.js';
import { captureShop } from './shop.js';

const [ADDED_SHARE, LOAD] = [0.03, 2500];
/** The added work is measured while it is this large, which takes fewer samples, and then scaled down. */
const MEASURED_SHARE = 0.3;

interface Subject {
  readonly name: string;
  readonly file: string;
  readonly declaration: string;
}

/** They have about 1%, 1%, 14% and 35% of the shop's CPU time. */
const SIGN = { name: 'main.(*receipt).sign', file: 'pricing.go', declaration: 'func (r *receipt) sign(' };
const SUMMARISE = { name: 'main.(*category).summarise', file: 'catalogue.go', declaration: ') summarise(' };
const PRICE = { name: 'main.price', file: 'pricing.go', declaration: 'func price(' };
const DISTANCE = { name: 'main.editDistance', file: 'catalogue.go', declaration: 'func editDistance(' };
const SUBJECTS: Subject[] = [...[0, 1, 2].flatMap(() => [SIGN, SUMMARISE, PRICE]), DISTANCE];

/** One line and no new call. The work is saved up, so that a short function can owe a fraction of a turn. */
const EXTRA_WORK =
  'if owed += extra; owed > 2000 { n, sum := int(owed), spun; owed = 0; for i := range n { sum = sum*1099511628211 + uint64(i) }; spun = sum }';
const VARIABLES = `package main

import ("os"; "strconv")

var extra, _ = strconv.ParseFloat(os.Getenv("EXTRA_TURNS"), 64)
var owed float64
var spun uint64
`;

interface Edited {
  readonly folder: string;
  readonly turns: number;
}

/** A repository whose working tree has the extra work, and the turns for each call that add 3% to the total. */
async function edit({ file, declaration }: Subject): Promise<Edited> {
  const folder = scratchFolder();
  cpSync(SHOP_FOLDER, folder, { recursive: true });
  commitAll(folder);
  const lines = readFileSync(join(folder, file), 'utf8').split('\n');
  const at = lines.findIndex((line) => line.includes(declaration)) + 1;
  writeFileSync(join(folder, file), lines.toSpliced(at, 0, EXTRA_WORK).join('\n'));
  writeFileSync(join(folder, 'extra.go'), VARIABLES);
  const program = join(scratchFolder(), 'shop');
  execFileSync('go', ['build', '-buildvcs=false', '-o', program], { cwd: folder });
  const shareWith = async (turns: number, seconds: number): Promise<number> => {
    process.env.EXTRA_TURNS = String(turns);
    const [bytes] = await captureShop(program, LOAD, 1, seconds);
    const view = makeView(decodeProfile(bytes), { granularity: 'lines' });
    const own = buildGraph(view)
      .nodes.filter(({ name }) => name.includes(`${file}:${at + 1}`))
      .reduce((sum, { cum }) => sum + Number(cum), 0);
    return own / (Number(view.total) - own);
  };
  let turns = 10;
  for (let share = 0; share < MEASURED_SHARE / 4; turns *= Math.min(30, MEASURED_SHARE / share)) {
    if (turns > 1e9) throw new Error(`the work added to ${declaration} is in no profile`);
    share = await shareWith(turns, 2);
  }
  return { folder, turns: (turns * ADDED_SHARE) / (await shareWith(turns, 12)) };
}

async function trialOf({ folder, turns }: Edited): Promise<Trial> {
  const pprof = `127.0.0.1:${(await freePorts(1))[0]}`;
  process.env.EXTRA_TURNS = String(turns);
  // The shop sends itself its load, and counts its requests.
  return runTrial(
    folder,
    ['--base', 'HEAD', '--threshold', '1%', '--load', 'sleep 60', '--run-time', '5s', '--pprof', pprof],
    ['-addr', '127.0.0.1:0', '-pprof', pprof, '-load', String(LOAD)],
  );
}

export async function run(): Promise<Row[]> {
  const edits = new Map<Subject, Edited>();
  for (const subject of new Set(SUBJECTS)) edits.set(subject, await edit(subject));
  const trials: (Trial & { name: string })[] = [];
  for (const [at, subject] of SUBJECTS.entries()) {
    const work = (): Promise<Trial> => trialOf(edits.get(subject) as Edited);
    const trial = await (at % 4 === 1 ? besideNeighbour(work) : work());
    const [first] = trial.regressions;
    const found = first ? `${first.name} ${formatShare(first.increase)}` : trial.verdict;
    console.error(`  ${subject.name}: ${found}, after ${trial.seconds} s`);
    trials.push({ ...trial, name: subject.name });
  }
  const rowOf = (measure: string, some: typeof trials, target?: Row['target']): Row => {
    const { length } = some.filter(({ name, regressions }) => regressions[0]?.name === name);
    const peer = `median ${median(some.map(({ seconds }) => seconds))} s`;
    return { measure, ours: `${length} of ${some.length}`, peer, ratio: length / some.length, target };
  };
  return [
    rowOf('Trial: named first, an existing function that adds 3%', trials, { atLeast: 0.9 }),
    ...[...groupBy(trials, ({ name }) => name)].map(([name, some]) => rowOf(`  ${name}`, some)),
  ];
}
