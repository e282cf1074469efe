// Variants of the example service, and what they cost.

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Running } from '../examples/processes.js';
import { runShop, SHOP_FOLDER } from '../examples/processes.js';
import { intervalOf, mean, sum, variance } from '../src/analysis/statistics.js';
import { formatSignedShare } from '../src/text/share.js';
import type { Row } from './harness.js';
import { scratchFolder, seconds } from './harness.js';

/** Builds a copy of the shop in which each named file is what its function makes of it. */
export function patchedShop(patches: Record<string, (text: string) => string | Uint8Array>): string {
  const folder = scratchFolder();
  cpSync(SHOP_FOLDER, folder, { recursive: true });
  for (const [name, patch] of Object.entries(patches)) {
    const path = join(folder, name);
    writeFileSync(path, patch(existsSync(path) ? readFileSync(path, 'utf8') : ''));
  }
  execFileSync('go', ['build', '-trimpath', '-o', 'shop'], { cwd: folder });
  return join(folder, 'shop');
}

/** CPU profiles of one run, one after another. */
export async function captureShop(
  program: string,
  load: number,
  count: number,
  seconds: number,
): Promise<Uint8Array[]> {
  const shop = await runShop(program, load);
  const captures: Uint8Array[] = [];
  while (captures.length < count) {
    const reply = await fetch(`${shop.pprof}/debug/pprof/profile?seconds=${seconds}`);
    if (!reply.ok) throw new Error(await reply.text());
    captures.push(new Uint8Array(await reply.arrayBuffer()));
  }
  await shop.stop();
  return captures;
}

/** The seconds of CPU that a process's threads have used, by Linux's scheduler. */
export function cpuSecondsOf({ child }: Running): number {
  const tasks = `/proc/${child.pid}/task`;
  return (
    sum(
      readdirSync(tasks).map((task) =>
        Number.parseInt(readFileSync(join(tasks, task, 'schedstat'), 'utf8'), 10),
      ),
    ) / 1e9
  );
}

/** A running shop's CPU seconds for each request, until `waiting` settles. */
export async function cpuPerRequest(
  shop: Running & { readonly pprof: string },
  waiting: () => Promise<unknown>,
): Promise<number> {
  const read = async (): Promise<number[]> => [
    ((await (await fetch(`${shop.pprof}/debug/vars`)).json()) as { requests: number }).requests,
    cpuSecondsOf(shop),
  ];
  const before = await read();
  await waiting();
  const after = await read();
  return (after[1] - before[1]) / (after[0] - before[0]);
}

/** A row for costs measured in pairs. Its ratio is the mean of theirs, and its title has the 95% interval. */
export function pairedRow(
  measure: string,
  pairs: readonly (readonly number[])[],
  target?: Row['target'],
): Row {
  const ratios = pairs.map(([ours, peer]) => ours / peer);
  const interval = intervalOf({
    change: mean(ratios) - 1,
    standardError: Math.sqrt(variance(ratios) / pairs.length),
    degrees: pairs.length - 1,
  });
  const [ours, peer] = [0, 1]
    .map((side) => mean(pairs.map((pair) => pair[side])))
    .map((cost) => (cost < 0.01 ? `${(1e6 * cost).toFixed(1)} µs` : seconds(cost)));
  return {
    measure: `${measure} (${pairs.length} pairs; 95% interval ${interval.map(formatSignedShare).join(' to ')})`,
    ours,
    peer,
    ratio: mean(ratios),
    target,
  };
}

const AUDIT = `package main

import ("os"; "strconv")

var auditRounds, _ = strconv.Atoi(os.Getenv("AUDIT_ROUNDS"))
var audited uint64

//go:noinline
func audit() {
	var sum uint64
	for i := range auditRounds { sum = sum*1099511628211 + uint64(i) }
	audited = sum
}
`;

/** The shop with a new function in every request, which spins AUDIT_ROUNDS times. */
export const auditingShop = (): string =>
  patchedShop({
    'audit.go': () => AUDIT,
    'handlers.go': (text) => text.replace('reply, err := answer(r)', 'audit()\n$&'),
  });
