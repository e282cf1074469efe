// The OpenTelemetry Collector itself, between a sender of real Go profiles and hotedge.
// otlp.test.ts loads this under SLOW_TESTS=1.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it, onTestFinished } from 'vitest';
import { encodeOtlp } from '../../src/formats/otlp/export.js';
import { parse } from '../formats/figures.js';
import { totalsByType } from '../formats/other-runtimes/jfr-tool.js';
import { cleanEnv } from '../support/cli.js';
import { downloadCounts } from '../support/cpu.js';
import { clientOf, startUp } from '../support/history.js';
import { eventually, freePort, startService } from '../support/service.js';
import { describeWith, goProgram, ROOT, scratchDir } from '../support/tools.js';

const [GRPC, HTTP] = ['otlp_grpc/hotedge', 'otlp_http/hotedge'];
const SERVER_FLAGS = ['--no-self-profile', '--ingest-token', 'writer', '--read-token', 'reader'];
const RETRY_SOON = { retry_on_failure: { initial_interval: '100ms', max_interval: '200ms' } };
const STARTED = BigInt(Date.now() - 600_000) * 1_000_000n;

/** The Collector is large and only has to work. */
const UNOPTIMISED = ['-ldflags=-s -w', '-gcflags=all=-N -l -dwarf=false', '-gcflags=std='];

let program;
const profiles = {};

/** Runs a Collector until the test ends, on the manual's configuration with `exporters` laid over it. */
async function startCollector(exporters, token = 'writer', gates = []) {
  const cwd = scratchDir();
  const manual = readFileSync(join(ROOT, 'docs/reference/clients.md'), 'utf8');
  writeFileSync(join(cwd, 'manual.yaml'), /```yaml\n(exporters:.*?)```/s.exec(manual)[1]);
  const endpoint = `127.0.0.1:${await freePort()}`;
  const own = {
    receivers: { otlp: { protocols: { http: { endpoint } } } },
    exporters,
    service: {
      telemetry: { metrics: { level: 'none' } },
      pipelines: { profiles: { exporters: Object.keys(exporters) } },
    },
  };
  writeFileSync(join(cwd, 'own.yaml'), JSON.stringify(own));
  const flags = [
    '--config=manual.yaml',
    '--config=own.yaml',
    `--feature-gates=${['service.profilesSupport', ...gates]}`,
  ];
  const child = spawn(program, flags, { cwd, env: cleanEnv({ HOTEDGE_TOKEN: token }) });
  const exited = once(child, 'close');
  onTestFinished(() => void child.kill('SIGKILL'));
  const collector = {
    log: '',
    /** Sends the profile of that kind, as if taken so many seconds after the first. */
    async send(app, kind, seconds = 0) {
      const { header } = profiles[kind];
      const profile = {
        ...profiles[kind],
        header: { ...header, timeNanos: STARTED + BigInt(seconds * 1e9) },
      };
      const reply = await fetch(`http://${endpoint}/v1development/profiles`, {
        method: 'POST',
        body: encodeOtlp(profile, 'proto', app),
        headers: { 'content-type': 'application/x-protobuf' },
      });
      expect(reply.status, await reply.text()).toBe(200);
    },
    /** It empties its queues first. */
    stop() {
      child.kill();
      return exited;
    },
  };
  child.stderr.on('data', (chunk) => {
    collector.log += chunk;
  });
  await eventually(() => expect(collector.log, collector.log).toContain('Everything is ready'));
  return collector;
}

const to = ({ url }, name, settings = {}) => ({
  [name]: { endpoint: name === GRPC ? new URL(url).host : url, ...settings },
});

async function expectStored(api, app, kind, copies) {
  for (const [sampleType, total] of Object.entries(totalsByType(profiles[kind]))) {
    const stored = await api.top({ selector: app, kind, sampleType });
    expect(stored.total, `${kind} ${sampleType}`).toBe(copies * Number(total));
  }
}

async function expectCpu(server, app, copies) {
  await expectStored(server.api, app, 'cpu', copies);
  await eventually(async () => {
    const counts = Object.values(await downloadCounts(server, app, { authorization: 'Bearer reader' }));
    expect(counts.reduce((sum, count) => sum + count)).toBe(
      copies * Number(totalsByType(profiles.cpu).samples),
    );
  }, 15_000);
}

describeWith(['go'], 'the Collector', () => {
  let server;
  beforeAll(async () => {
    program = goProgram('test/go/collector', UNOPTIMISED);
    const folder = scratchDir();
    execFileSync(goProgram('test/go/kinds'), [folder]);
    for (const kind of ['cpu', 'heap', 'goroutine'])
      profiles[kind] = parse(readFileSync(join(folder, kind))).profile;
    server = await startUp(SERVER_FLAGS, 'reader');
  }, 1_800_000);

  it.each([
    ...[undefined, 'none', 'zstd', 'snappy'].map((compression) => [GRPC, { compression }]),
    ...[undefined, 'none', 'zstd', 'snappy', 'x-snappy-framed', 'zlib', 'deflate', 'lz4'].flatMap(
      (compression) => ['proto', 'json'].map((encoding) => [HTTP, { compression, encoding }]),
    ),
  ])('exports by %s with %j', async (name, settings) => {
    const app = [name.slice(5, 9), ...Object.values(settings)].filter(Boolean).join('-');
    const collector = await startCollector(to(server, name, settings));
    for (const kind of ['cpu', 'goroutine']) await collector.send(app, kind);
    await collector.stop();
    expect(collector.log).not.toMatch(/\t(warn|error)\t/);
    await expectCpu(server, app, 1);
    await expectStored(server.api, app, 'goroutine', 1);
  });

  it.each([
    [GRPC, 'Unauthenticated'],
    [HTTP, '401'],
  ])('drops what %s sends with a wrong token, and logs why', async (name, code) => {
    const collector = await startCollector(to(server, name), 'wrong');
    await collector.send('stranger', 'cpu');
    await eventually(() => expect(collector.log).toMatch(new RegExp(`Dropping data.*${code}.*token`)));
    expect((await server.api.profiles({ selector: 'stranger' })).profiles).toEqual([]);
  });

  it.each([GRPC, HTTP])('keeps by %s what comes while hotedge is down', async (name) => {
    const first = await startUp(SERVER_FLAGS, 'reader');
    const collector = await startCollector(to(first, name, RETRY_SOON));
    await collector.send('shop', 'cpu');
    await eventually(() => expectStored(first.api, 'shop', 'cpu', 1));
    for (let at = 1; at < 10; at++) await collector.send('shop', 'cpu', at);
    await first.stop('SIGKILL');
    for (let at = 10; at < 20; at++) await collector.send('shop', 'cpu', at);
    await eventually(() => expect(collector.log).toContain('Will retry'));
    const place = ['--data-dir', first.dataDir, '--port', new URL(first.url).port];
    const second = await startService(['up', ...place, ...SERVER_FLAGS]);
    second.api = clientOf(second, 'reader');
    await eventually(() => expectStored(second.api, 'shop', 'cpu', 20));
    await collector.stop();
    await expectCpu(second, 'shop', 20);
  });

  const batching = (batch) => ({
    sending_queue: { batch: { flush_timeout: '1h', sizer: 'items', ...batch } },
  });

  it('counts a profile once, wherever in a batch it comes again', async () => {
    const collector = await startCollector(to(server, GRPC, batching({ min_size: 100_000 })));
    for (const seconds of [0, 1, 0, 2])
      for (const app of ['cart', 'pay']) await collector.send(app, 'cpu', seconds);
    await collector.send('cart', 'heap');
    await collector.stop();
    for (const app of ['cart', 'pay']) await expectCpu(server, app, 3);
    await expectStored(server.api, 'cart', 'heap', 1);
  });

  it('counts once a CPU profile that it splits, and logs why a split heap profile is refused', async () => {
    const collector = await startCollector(to(server, GRPC, batching({ min_size: 1, max_size: 1 })));
    for (const kind of ['cpu', 'heap']) await collector.send('split', kind);
    await collector.stop();
    await expectCpu(server, 'split', 1);
    expect(collector.log).toContain('take max_size out');
    expect((await server.api.profiles({ selector: 'split', kind: 'heap' })).profiles).toEqual([]);
  });

  it.each(
    ['json', 'proto'].flatMap((format) => [
      [{ format }, []],
      [{ format, compression: 'zstd' }, []],
      [{ format, compression: 'zstd' }, ['exporter.file.nativeCompression']],
    ]),
  )('writes files that add up, with %j and the gates %j', async (settings, gates) => {
    const path = join(scratchDir(), 'profiles');
    const collector = await startCollector({ file: { path, ...settings } }, 'writer', gates);
    for (const seconds of [0, 1]) await collector.send('shop', 'cpu', seconds);
    await collector.stop();
    const { samples, cpu } = totalsByType(profiles.cpu);
    expect(totalsByType(parse(readFileSync(path)).profile)).toEqual({ samples: 2n * samples, cpu: 2n * cpu });
  });
});
