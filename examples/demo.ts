// The whole loop on the example service. `--hotedge PROGRAM` tries an installed copy in place of this one.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { HOTEDGE, runShop, runUp, SHOP_FOLDER } from './processes.js';

const { values: flags } = parseArgs({
  options: {
    hotedge: { type: 'string' },
    seconds: { type: 'string', default: '10' },
    // Guides only the shop's own package, which spares recompiling the standard library.
    quick: { type: 'boolean' },
  },
});
const hotedge = flags.hotedge ? [flags.hotedge] : HOTEDGE;
const folder = mkdtempSync(join(tmpdir(), 'hotedge-demo-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
process.on('SIGINT', () => process.exit(130));

function run(program: string, ...args: string[]): string {
  const { status, stdout, stderr, error } = spawnSync(program, args, {
    cwd: folder,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  if (status === 0) return stdout + stderr;
  console.error(error ? `The demo needs ${program} on PATH: ${error.message}` : stderr);
  process.exit(1);
}

console.log('1. Building the shop, and starting it under load');
cpSync(SHOP_FOLDER, folder, { recursive: true });
run('go', 'build', '-pgo=off', '-o', 'shop-before');
const shop = await runShop(join(folder, 'shop-before'), 1000);

console.log(`2. hotedge up shop=${shop.pprof} --duration ${flags.seconds}s`);
const up = await runUp(
  [`shop=${shop.pprof}`, '--duration', `${flags.seconds}s`, '--data-dir', join(folder, '.hotedge')],
  hotedge,
);
await setTimeout(Number(flags.seconds) * 1000);

console.log('3. hotedge download shop');
let said = '';
for (let tries = 0; tries < 60 && !existsSync(join(folder, 'default.pgo')); tries++) {
  await setTimeout(500);
  said = run(hotedge[0], ...hotedge.slice(1), 'download', 'shop', '--optional', '--api-url', up.url);
}
console.log(`   ${said.trim()}`);
await Promise.all([up.stop(), shop.stop()]);
if (!existsSync(join(folder, 'default.pgo'))) process.exit(1);

console.log(
  `4. go build${flags.quick ? '' : ' (this recompiles the standard library with the profile, so it takes a while)'}`,
);
const how = flags.quick
  ? ['-pgo=off', '-gcflags=-m -d=pgodebug=1 -pgoprofile=default.pgo']
  : ['-gcflags=-m -d=pgodebug=1'];
const report = run('go', 'build', ...how, '-o', 'shop-after').split('\n');
const hot = new Set(
  report.flatMap((line) => /^hot-budget check allows inlining for call (main\.\S+)/.exec(line)?.[1] ?? []),
);
// The compiler says that also while it is only weighing a call.
for (const name of hot)
  if (!report.some((line) => line.endsWith(`inlining call to ${name.slice('main.'.length)}`)))
    hot.delete(name);
console.log(`   Inlined only because they are hot: ${[...hot].join(', ')}`);
for (const line of new Set(report.filter((text) => /^\.\/.*PGO devirtualizing/.test(text))))
  console.log(`   ${line}`);
const stamp = /-pgo=.*/.exec(run('go', 'version', '-m', 'shop-after'))?.[0];
if (stamp) console.log(`   The binary records ${stamp}`);
if (hot.size === 0) {
  console.error('The compiler found nothing hot in the profile.');
  process.exit(1);
}
