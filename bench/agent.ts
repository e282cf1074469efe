import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { Pool } from 'undici';
import { runUp, startProgram } from '../examples/processes.js';
import { createClient } from '../src/client/client.js';
import { mapConcurrently } from '../src/system/pacing.js';
import { SECOND } from '../src/text/duration.js';
import type { Row } from './harness.js';
import { ROOT, scratchFolder } from './harness.js';
import { cpuSecondsOf, pairedRow } from './shop.js';

const [PAIRS, WARM_UP_REQUESTS, CONNECTIONS] = [8, 1500, 8];
/** Both push this often, which is more often than either does by default, so that every pair pays for it. */
const PUSH_SECONDS = 10;

/** All three services get the same requests at the same time, so that the machine's moods touch them alike. */
export async function run(): Promise<Row[]> {
  const folder = scratchFolder();
  const script = join(folder, 'service.mjs');
  writeFileSync(
    script,
    transformSync(readFileSync(join(ROOT, 'examples', 'node-service.ts'), 'utf8'), { loader: 'ts' }).code,
  );
  const server = await runUp(['--data-dir', join(folder, 'data'), '--no-self-profile']);
  const preludes = [
    `(await import('${pathToFileURL(join(ROOT, 'dist', 'agent', 'agent.js'))}')).start({ service: 'ours', url: '${server.url}', frequency: '${PUSH_SECONDS}s' });`,
    `const { default: agent } = await import('${import.meta.resolve('@pyroscope/nodejs')}'); agent.init({ appName: 'theirs', serverAddress: '${server.url}', flushIntervalMs: ${PUSH_SECONDS * SECOND} }); agent.start();`,
    '',
  ];
  const rounds: number[][] = [];
  while (rounds.length < PAIRS) {
    const services = await Promise.all(
      preludes.map((code) =>
        startProgram(
          [process.execPath, '--import', `data:text/javascript,${encodeURIComponent(code)}`, script],
          'stdout',
        ),
      ),
    );
    const pools = services.map(({ url }) => new Pool(url, { connections: CONNECTIONS }));
    const load = (count: number): Promise<unknown> =>
      mapConcurrently([...Array(count).keys()], CONNECTIONS, (at) =>
        Promise.all(
          pools.map(async (_, turn) =>
            (
              await pools[(at + turn) % pools.length].request({ method: 'GET', path: `/?q=${at % 10}` })
            ).body.dump(),
          ),
        ),
      );
    await load(WARM_UP_REQUESTS);
    const [before, startedAt] = [services.map(cpuSecondsOf), performance.now()];
    let sent = 0;
    for (; performance.now() - startedAt < PUSH_SECONDS * SECOND; sent += 500) await load(500);
    rounds.push(services.map((service, at) => (cpuSecondsOf(service) - before[at]) / sent));
    await Promise.all([...pools.map((pool) => pool.close()), ...services.map((service) => service.stop())]);
  }
  const api = createClient({ url: server.url });
  if ((await api.apps()).apps.length !== 2) throw new Error('an agent sent no profiles');
  await Promise.all([api.close(), server.stop()]);
  const against = (measure: string, ours: number, peer: number, target?: Row['target']): Row =>
    pairedRow(
      measure,
      rounds.map((round) => [round[ours], round[peer]]),
      target,
    );
  return [
    against("A Node service's CPU for each request: with the agent, against none", 0, 2, { atMost: 1.02 }),
    against('  with @pyroscope/nodejs, against none', 1, 2),
    against('  with the agent, against @pyroscope/nodejs', 0, 1, { atMost: 1 }),
  ];
}
