// `npm run fuzz`: coverage-guided fuzzing of each file in targets/. See docs/reference/fuzzing.md.

import { hash, randomInt } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Command } from 'commander';
import { supervise } from './engine/supervise.js';
import type { Target } from './target.js';

const TARGETS = join(import.meta.dirname, 'targets');
const WORK = join(import.meta.dirname, '..', '..', '.cache', 'fuzz');
const NAMES = readdirSync(TARGETS).map((file) => file.replace(/\.ts$/, ''));

interface Flags {
  readonly seconds: number;
  readonly runs?: number;
  readonly seed?: number;
  readonly replay?: string;
}

const fileOf = (name: string): string => join(TARGETS, `${name}.ts`);
const loadTarget = (name: string): Promise<Target> => import(pathToFileURL(fileOf(name)).href);
const readAll = (folder: string): Buffer[] =>
  readdirSync(folder).map((file) => readFileSync(join(folder, file)));

/** Returns the number of findings. */
async function fuzzTarget(name: string, flags: Flags): Promise<number> {
  // A seeded run starts from the seeds alone. Any other builds on what earlier runs kept and found.
  const folder = join(WORK, flags.seed ? `${name}-seeded` : name);
  if (flags.seed) rmSync(folder, { recursive: true, force: true });
  const [corpus, findings] = ['corpus', 'findings'].map((part) => join(folder, part));
  for (const path of [corpus, findings]) mkdirSync(path, { recursive: true });
  const target = await loadTarget(name);
  const own = (await target.seeds()).map((seed) => Buffer.from(seed));

  let [reached, found] = [0, 0];
  const { executions, seconds, branches } = await supervise({
    file: fileOf(name),
    folder,
    seeds: [...own, ...readAll(corpus), ...readAll(findings)],
    words: target.WORDS ?? [],
    seed: flags.seed ?? randomInt(2 ** 31),
    seconds: flags.seconds,
    runs: flags.runs ?? 2 ** 31 - 1,
    onNews(news) {
      const path = join('problem' in news ? findings : corpus, hash('sha1', news.input));
      writeFileSync(path, news.input);
      if ('reached' in news) reached = news.reached;
      else console.log(`${name}: finding ${++found}, in ${path}\n${news.problem}\n`);
    },
  });
  console.log(
    `${name}: ${executions} executions in ${seconds.toFixed(0)} s of CPU, ` +
      `${reached} of ${branches} branches reached, findings: ${found}`,
  );
  return found;
}

const command = new Command('npm run fuzz --')
  .argument('[targets...]', `any of ${NAMES.join(', ')} (default: all)`)
  .option('--seconds <n>', 'the CPU time for each target', Number, 60)
  .option('--runs <n>', 'stop each target after this many inputs', Number)
  .option('--seed <n>', 'start from the seeds alone, with this random seed', Number)
  .option('--replay <file>', 'give one saved input to the targets, with no fuzzing')
  .parse();
const flags = command.opts<Flags>();
const unknown = command.args.find((name) => !NAMES.includes(name));
if (unknown) command.error(`there is no target "${unknown}"; choose among ${NAMES.join(', ')}`);
if (![flags.seconds, flags.runs ?? 1, flags.seed ?? 1].every((number) => number > 0))
  command.error('--seconds, --runs and --seed take a number above 0');

for (const name of command.args.length > 0 ? command.args : NAMES) {
  if (flags.replay) await (await loadTarget(name)).fuzz(readFileSync(flags.replay));
  else if ((await fuzzTarget(name, flags)) > 0) process.exitCode = 1;
}
