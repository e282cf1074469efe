// A pool of separate runs of the shop, recorded once, for the gate to compare.

import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mergeProfiles } from '../src/profile/merge/merge.js';
import type { Profile } from '../src/profile/model.js';
import { decodeProfile } from '../src/profile/pprof/decode.js';
import { buildGraph } from '../src/reports/graph.js';
import { makeView } from '../src/reports/view.js';
import { cachedFolder, readFolder } from './inputs.js';
import { besideNeighbour } from './neighbour.js';
import { auditingShop, captureShop } from './shop.js';

const [ROUNDS, UNCHANGED_EACH_ROUND, PAIRS] = [15, 4, 8];
const [PROFILES, SECONDS, LOAD] = [6, 2, 2500];
const [PLANTED_SHARE, FIRST_GUESS] = [0.1, 24_000];
export const PLANTED = 'main.audit';

export type Run = readonly Profile[];

/** The share that a function adds to all the rest. */
export function addedShare(profiles: Run, name: string): number {
  const view = makeView(mergeProfiles(profiles));
  const own = Number(buildGraph(view).nodes.find((node) => node.name === name)?.cum ?? 0);
  return own / (Number(view.total) - own);
}

async function record(folder: string): Promise<void> {
  const program = auditingShop();
  const capture = (spins: number, count: number): Promise<Uint8Array[]> => {
    process.env.AUDIT_ROUNDS = String(Math.round(spins));
    return captureShop(program, LOAD, count, SECONDS);
  };
  let runs = 0;
  const save = async (kind: string, spins: number): Promise<void> => {
    const own = join(folder, `${kind}-${String(runs++).padStart(3, '0')}`);
    mkdirSync(own);
    for (const [at, bytes] of (await capture(spins, PROFILES)).entries())
      writeFileSync(join(own, `${at}.pprof`), bytes);
  };
  const guessed = (await capture(FIRST_GUESS, 4 * PROFILES)).map((bytes) => decodeProfile(bytes));
  const spins = (FIRST_GUESS * PLANTED_SHARE) / addedShare(guessed, PLANTED);
  const saveRound = async (): Promise<void> => {
    for (let run = 0; run < UNCHANGED_EACH_ROUND; run++) await save('unchanged', 0);
    await save('planted', spins);
  };
  for (let round = 0; round < ROUNDS; round++)
    await (round % 3 === 1 ? besideNeighbour(saveRound) : saveRound());
  for (let pair = 0; pair < PAIRS; pair++) await Promise.all([save('together', 0), save('together', 0)]);
}

/** Each kind's runs, in the order of their recording. `together` are unchanged, and ran two at a time. */
export async function recordedRuns(): Promise<Record<'unchanged' | 'planted' | 'together', Run[]>> {
  const folder = await cachedFolder('gate-runs', record);
  const [unchanged, planted, together] = ['unchanged', 'planted', 'together'].map((kind) =>
    readdirSync(folder)
      .filter((name) => name.startsWith(kind))
      .sort()
      .map((name) => readFolder(join(folder, name)).map((bytes) => decodeProfile(bytes))),
  );
  return { unchanged, planted, together };
}
