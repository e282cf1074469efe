import { setTimeout } from 'node:timers/promises';
import { goProgram, type Row, scratchFolder } from './harness.js';
import { CLIENTS, canCapture } from './programs/captures.js';
import { PROGRAMS } from './programs/servers.js';
import { askWhy, PLANTED, whyOf } from './why/services.js';

const WARM_UP_MILLIS = 15_000;

/** Nothing is planted in these, but they are kept as busy as their clients can. */
async function busyRow(name: string): Promise<Row> {
  const program = await PROGRAMS[name]();
  let isAsking = true;
  const load = Array.from({ length: CLIENTS }, async () => {
    while (isAsking) await program.work();
  });
  await setTimeout(WARM_UP_MILLIS);
  const { findings, seen } = await whyOf(program.url, ['--output-dir', scratchFolder()]);
  isAsking = false;
  await Promise.all(load);
  await program.stop();
  for (const { summary } of findings) console.error(`  ${name}: ${summary}`);
  const ours = findings.map(({ rule }) => rule).join(', ') || 'nothing';
  return { measure: `\`why\` on ${name} at full load`, ours, peer: seen[0], ratio: findings.length };
}

export async function run(): Promise<Row[]> {
  const busy: Row[] = [];
  if (canCapture("why's large programs"))
    for (const name of Object.keys(PROGRAMS)) busy.push(await busyRow(name));
  const program = goProgram('test/go/services');
  const names = Object.keys(PLANTED);
  const misses: string[] = [];
  const alarms: string[] = [];
  for (const name of names) {
    const flags = ['--output-dir', scratchFolder()];
    const [first] = (await askWhy([program, name], flags)).findings;
    if (first?.place?.name !== PLANTED[name]) misses.push(`${name} (${first?.place?.name ?? 'nothing'})`);
    const [alarm] = (await askWhy([program, '-healthy', name], flags)).findings;
    if (alarm) alarms.push(`${name} (${alarm.rule})`);
  }
  const row = (measure: string, wrong: readonly string[], atLeast: number): Row => ({
    measure: wrong.length > 0 ? `${measure}; all but ${wrong.join(', ')}` : measure,
    ours: String(names.length - wrong.length),
    peer: `${names.length} services`,
    ratio: 1 - wrong.length / names.length,
    target: { atLeast },
  });
  return [
    row('`why` names the planted function first', misses, 0.916),
    row('`why` finds nothing in the healthy twin', alarms, 1),
    ...busy,
  ];
}
