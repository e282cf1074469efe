// What a cluster costs at two steady rates, from which docs/cluster.md projects.

import type { ChildProcess } from 'node:child_process';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Running } from '../examples/processes.js';
import { HOTEDGE, runShop, startProgram } from '../examples/processes.js';
import { createClient } from '../src/client/client.js';
import { sleep } from '../src/system/pacing.js';
import { MINUTE, SECOND } from '../src/text/duration.js';
import type { Row } from './harness.js';
import { goProgram, mebibytes, peakMemoryOf, ROOT, seconds } from './harness.js';
import { readFolder, resampledFleet } from './inputs.js';
import { cpuSecondsOf } from './shop.js';

const INSTANCES_PER_APP = 20;
const WARM_UP = 20 * SECOND;
/** One whole round of scraping and of compaction. */
const MEASURED = MINUTE;
const PORTS = { s3: 19_000, nats: 14_222, postgres: 15_433 };

function startBackend(name: keyof typeof PORTS): ChildProcess {
  const folder = mkdtempSync(join(tmpdir(), 'hotedge-bench-'));
  const child = spawn(
    'bash',
    [join(ROOT, 'test', 'services', 'run'), 'start', name, folder, String(PORTS[name])],
    { stdio: 'ignore' },
  );
  return child.on('exit', () => rmSync(folder, { recursive: true, force: true }));
}

async function measure(instances: number, bodies: readonly (readonly Uint8Array[])[]): Promise<Row[]> {
  const backends = (['s3', 'nats', 'postgres'] as const).map(startBackend);
  const counts = { requests: 0, bytes: 0 };
  const counter = createServer((asked, reply) => {
    counts.requests++;
    counts.bytes += Number(asked.headers['content-length'] ?? 0);
    const { url: path, method, headers } = asked;
    asked.pipe(
      request({ host: '127.0.0.1', port: PORTS.s3, path, method, headers }, (answer) =>
        answer.pipe(reply.writeHead(answer.statusCode ?? 500, answer.headers)),
      ).on('error', () => reply.destroy()),
    );
  }).listen(0, '127.0.0.1');
  await sleep(4 * SECOND);
  const endpoint = `http://127.0.0.1:${(counter.address() as AddressInfo).port}`;
  await fetch(`${endpoint}/bench`, { method: 'PUT' });
  Object.assign(process.env, {
    AWS_ACCESS_KEY_ID: 'bench',
    AWS_SECRET_ACCESS_KEY: 'bench',
    NATS_SERVER_URL: `127.0.0.1:${PORTS.nats}`,
  });
  const start = (...args: string[]): Promise<Running> =>
    startProgram(
      [
        ...HOTEDGE,
        ...args,
        '--port',
        '0',
        '--blob-store-url',
        `s3://bench?endpoint=${endpoint}&use_path_style=true`,
        '--event-writer-url',
        'nats://profile',
      ],
      'stderr',
    );
  const parts = {
    server: await start(
      'server',
      '--database-url',
      `postgres://postgres@127.0.0.1:${PORTS.postgres}/postgres`,
    ),
    worker: await start('worker', '--event-reader-url', 'nats://profile?queue=worker'),
  };
  const api = createClient({ url: parts.server.url });
  const sendFor = async (millis: number): Promise<void> => {
    const [startedAt, sending] = [performance.now(), [] as Promise<unknown>[]];
    for (let turn = 0; turn < (instances * millis) / MINUTE; turn++) {
      await sleep(startedAt + (turn * MINUTE) / instances - performance.now());
      const who = { app: `app-${turn % (instances / INSTANCES_PER_APP)}`, instance: `pod-${turn}` };
      sending.push(...bodies.map((ofKind) => api.upload({ ...who, bytes: ofKind[turn % ofKind.length] })));
    }
    await Promise.all(sending);
  };
  await sendFor(WARM_UP);
  const [before, startedAt] = [{ ...counts, cpu: Object.values(parts).map(cpuSecondsOf) }, performance.now()];
  await sendFor(MEASURED);
  const elapsed = performance.now() - startedAt;
  const uploads = instances * bodies.length;
  const row = (measure: string, ours: string, each: number): Row => ({
    measure: `${instances} instances: ${measure}`,
    ours,
    peer: `${uploads} uploads in ${seconds(elapsed / SECOND)}`,
    ratio: each / uploads,
  });
  const rows = [
    ...Object.entries(parts).map(([name, part], at) => {
      const cpu = cpuSecondsOf(part) - before.cpu[at];
      return row(
        `${name}, in ms of CPU an upload`,
        `${((cpu * SECOND) / elapsed).toFixed(2)} cores, ${mebibytes(peakMemoryOf(part))}`,
        cpu * SECOND,
      );
    }),
    row(
      'bucket requests an upload',
      String(counts.requests - before.requests),
      counts.requests - before.requests,
    ),
    row('kB written an upload', mebibytes(counts.bytes - before.bytes), (counts.bytes - before.bytes) / 1000),
  ];
  await Promise.all([api.close(), parts.server.stop(), parts.worker.stop()]);
  counter.close().closeAllConnections();
  await Promise.all(backends.map((child) => child.kill('SIGINT') && once(child, 'exit')));
  return rows;
}

export async function run(): Promise<Row[]> {
  execFileSync('bash', [join(ROOT, 'test', 'services', 'run'), 'install'], { stdio: 'ignore' });
  const shop = await runShop(goProgram('examples/shop'), 2000);
  await sleep(3 * SECOND);
  const others = await Promise.all(
    ['heap', 'goroutine'].map(async (kind) => [
      new Uint8Array(await (await fetch(`${shop.pprof}/debug/pprof/${kind}`)).arrayBuffer()),
    ]),
  );
  await shop.stop();
  const bodies = [readFolder(await resampledFleet()), ...others];
  return [...(await measure(100, bodies)), ...(await measure(1000, bodies))];
}
