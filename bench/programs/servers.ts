// Large Go servers on loopback, each with a load to keep it busy.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { request } from 'undici';
import { scratchFolder } from '../harness.js';
import { seededRandom } from '../random.js';

const HOST = '127.0.0.1';

export interface Program {
  /** Where `/debug/pprof` is. */
  readonly url: string;
  /** One piece of the load. Several are run at a time. */
  work(): Promise<unknown>;
  stop(): Promise<void>;
}

const random = seededRandom();
const below = (limit: number): number => Math.floor(random() * limit);

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, HOST), 'listening');
  return (server.address() as AddressInfo).port;
}

export async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer());
  const ports = await Promise.all(servers.map(listen));
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

async function call(url: string, json?: object): Promise<void> {
  const { statusCode, body } = await request(url, json && { method: 'POST', body: JSON.stringify(json) });
  const text = await body.text();
  if (statusCode !== 200) throw new Error(`${url} answered ${statusCode}: ${text}`);
}

/** Runs a command until `isUp` stops throwing, and returns what stops it. */
export async function start(command: string[], isUp: () => Promise<unknown>): Promise<() => Promise<void>> {
  const child: ChildProcess = spawn(command[0], command.slice(1), { stdio: 'ignore' });
  const kill = (): boolean => child.kill('SIGKILL');
  process.once('exit', kill);
  const closed = once(child, 'close');
  for (const deadline = Date.now() + 60_000; ; await setTimeout(500)) {
    try {
      await isUp();
      break;
    } catch (cause) {
      if (child.exitCode !== null || Date.now() > deadline)
        throw new Error(`${command.join(' ')} did not start`, { cause });
    }
  }
  return async () => {
    kill();
    await closed;
  };
}

const QUERIES = [
  'sum by (route) (rate(requests_total[10s]))',
  'topk(5, max_over_time(requests_total{route=~"/r1.*"}[30s]))',
  'histogram_quantile(0.9, sum by (le) (rate(prometheus_http_request_duration_seconds_bucket[20s])))',
  'sum by (shard) (irate(requests_total{code="500"}[10s])) / sum by (shard) (irate(requests_total[10s]))',
  'count_values("n", round(deriv(requests_total{shard="3"}[15s])))',
  'quantile(0.5, label_replace(requests_total{code="200"}, "area", "$1", "route", "/r(.).*"))',
];

function exposition(): string {
  const now = Math.floor(Date.now() / 1000);
  return Array.from({ length: 5000 }, (_, at) => {
    const labels = `route="/r${at % 100}",shard="${Math.floor(at / 200)}",code="${at % 200 < 100 ? 200 : 500}"`;
    return `requests_total{${labels}} ${now * (1 + (at % 7))}\n`;
  }).join('');
}

/** Scrapes itself and 5,000 series every second, and answers range queries. */
async function prometheus(): Promise<Program> {
  const target = createServer((_, reply) => reply.end(exposition()));
  const [targetPort, [port], folder] = [await listen(target), await freePorts(1), scratchFolder()];
  const targets = [`${HOST}:${targetPort}`, `${HOST}:${port}`];
  const config = join(folder, 'prometheus.yml');
  const job = { job_name: 'load', scrape_interval: '1s', static_configs: [{ targets }] };
  writeFileSync(config, JSON.stringify({ scrape_configs: [job] }));
  const url = `http://${HOST}:${port}`;
  const stop = await start(
    [
      'prometheus',
      `--config.file=${config}`,
      `--storage.tsdb.path=${join(folder, 'data')}`,
      `--web.listen-address=${HOST}:${port}`,
    ],
    () => call(`${url}/-/ready`),
  );
  const work = (): Promise<void> => {
    const [query, end] = [encodeURIComponent(QUERIES[below(QUERIES.length)]), Date.now() / 1000];
    return call(`${url}/api/v1/query_range?query=${query}&start=${end - 30}&end=${end}&step=5`);
  };
  return { url, work, stop: () => stop().finally(() => target.close()) };
}

/** Takes writes, transactions, deletions and range reads through its JSON gateway. */
async function etcd(): Promise<Program> {
  const [url, peerUrl] = (await freePorts(2)).map((port) => `http://${HOST}:${port}`);
  const stop = await start(
    [
      'etcd',
      '--enable-pprof',
      `--data-dir=${scratchFolder()}`,
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrl}`,
      `--initial-advertise-peer-urls=${peerUrl}`,
      `--initial-cluster=default=${peerUrl}`,
    ],
    () => call(`${url}/health`),
  );
  const entry = (): object => ({ key: btoa(`/pods/${below(5000)}`), value: btoa('x'.repeat(below(600))) });
  const work = async (): Promise<void> => {
    const prefix = `/pods/${10 + below(40)}`;
    await call(`${url}/v3/kv/put`, entry());
    await call(`${url}/v3/kv/range`, { key: btoa(prefix), range_end: btoa(`${prefix}~`) });
    await call(`${url}/v3/kv/txn`, { success: [{ request_put: entry() }] });
    await call(`${url}/v3/kv/deleterange`, { key: btoa(`/pods/${below(5000)}`) });
  };
  return { url, work, stop };
}

/** Stores messages in a JetStream stream on disk, and delivers some of them to a subscriber. */
async function nats(): Promise<Program> {
  const [port, pprofPort] = await freePorts(2);
  const servers = `${HOST}:${port}`;
  const stop = await start(
    ['nats-server', '-a', HOST, '-p', `${port}`, '--profile', `${pprofPort}`, '-js', '-sd', scratchFolder()],
    async () => (await connect({ servers })).close(),
  );
  const connection = await connect({ servers });
  const { streams } = await jetstreamManager(connection, { timeout: 60_000 });
  await streams.add({ name: 'orders', subjects: ['orders.>'], max_msgs: 50_000 });
  connection.subscribe('orders.1.*', { callback: () => {} });
  const work = (): Promise<unknown> => {
    const subject = (): string => `orders.${below(20)}.${below(100)}`;
    for (let sent = 0; sent < 100; sent++) connection.publish(subject(), Buffer.alloc(below(500)));
    // The stream acknowledges in order, so this waits for the whole batch.
    return connection.request(subject(), undefined, { timeout: 60_000 });
  };
  return { url: `http://${HOST}:${pprofPort}`, work, stop: () => connection.close().finally(stop) };
}

/** By the names of their commands. */
export const PROGRAMS: Record<string, () => Promise<Program>> = { prometheus, etcd, 'nats-server': nats };
