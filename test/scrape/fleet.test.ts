import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, expect, it } from 'vitest';
import { startProgram } from '../../examples/processes.js';
import { openKubeApi } from '../../src/scrape/kube/config.js';
import { listPods } from '../../src/scrape/kube/pods.js';
import { MemoryWatch } from '../../src/scrape/memory-watch.js';
import { makeTarget } from '../../src/scrape/target.js';
import { sleep } from '../../src/system/pacing.js';
import { MINUTE } from '../../src/text/duration.js';
import { BIN, cleanEnv, hotedge } from '../support/cli.js';
import { cpuProfile, heapProfile } from '../support/cpu.js';
import { jsonOf } from '../support/faults.js';
import { startUp } from '../support/history.js';
import {
  makeCertificate,
  podOf,
  startHashicorp,
  startKube,
  startSecureStandIn,
} from '../support/registries.js';
import { eventually, freePort, startService, startStandIn } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, goProgram, scratchDir } from '../support/tools.js';

const QUICK = ['-f', '1s', '-d', '1s', '--profiles', 'goroutine'];
const portOf = (url) => Number(new URL(url).port);
const shopPod = (name, port, { labels = {}, ...rest } = {}) =>
  podOf(name, {
    labels: { 'autopgo.scrape': 'true', 'autopgo.scrape.app': 'shop', ...labels },
    annotations: { 'autopgo.scrape.port': String(port) },
    ...rest,
  });
const targetsOf = async (api) =>
  (await api.targets()).scrapers
    .flatMap(({ targets }) => targets.map(({ instance, health }) => `${instance} ${health}`))
    .sort();
const SERVICES = (port) => [
  {
    name: 'shop',
    namespace: 'default',
    address: '127.0.0.1',
    port,
    tags: ['autopgo.scrape=true', 'version=2'],
  },
  {
    name: 'cart',
    namespace: 'team',
    address: '127.0.0.1',
    port,
    tags: ['autopgo.scrape=true', 'autopgo.app=basket'],
  },
  { name: 'db', namespace: 'default', address: '127.0.0.1', port: 1, tags: [] },
];

describeWith(['go', 'openssl'], 'discovery', () => {
  let port;
  beforeAll(async () => {
    port = portOf((await startShop(20)).pprof);
  });

  it('follows pods through changes, an expired watch, a new token and an outage', async () => {
    const others = [
      podOf('unmarked'),
      shopPod('elsewhere', port, { namespace: 'test' }),
      shopPod('canary', port, { labels: { track: 'canary' } }),
    ];
    const stable = (name, own = port) => shopPod(name, own, { labels: { track: 'stable' } });
    const kube = await startKube([...others, stable('a'), stable('b'), stable('loopback', await freePort())]);
    kube.forwardTo.loopback = port;
    const server = await startUp([
      '--mode',
      'kube',
      kube.config,
      '-n',
      'prod',
      '--selector',
      'track=stable',
      ...QUICK,
    ]);
    const expectTargets = (...names) =>
      eventually(async () => expect(await targetsOf(server.api)).toEqual(names.map((name) => `${name} up`)));
    await expectTargets('a', 'b', 'loopback');
    await eventually(async () =>
      expect((await server.api.profiles({ selector: '{pod="loopback"}' })).profiles[0].labels).toEqual({
        app: 'shop',
        instance: 'loopback',
        pod: 'loopback',
        namespace: 'prod',
        container: 'server',
        node: 'node-1',
        version: '1.4.2',
      }),
    );
    kube.change('DELETED', stable('a'));
    kube.change('ADDED', stable('c'));
    await expectTargets('b', 'c', 'loopback');
    expect(kube.lists).toBe(1);

    kube.endWatches();
    kube.change('DELETED', stable('loopback'));
    kube.expire();
    kube.rotateToken();
    await expectTargets('b', 'c');
    expect(kube.lists).toBe(2);

    const health = async () =>
      (await (await fetch(`${server.url}/api/health`)).json()).dependencies.find(
        ({ name }) => name === 'discovery',
      );
    kube.isDown = true;
    kube.endWatches();
    await eventually(async () =>
      expect(await health()).toMatchObject({
        status: 'unhealthy',
        message: expect.stringMatching(/etcd is away.*2 known/),
      }),
    );
    await expectTargets('b', 'c');
    kube.isDown = false;
    await eventually(async () => expect((await health()).status).toBe('healthy'));
    expect(await server.stop()).toBe(0);
    expect(server.stderr).not.toContain('first-token');
  });

  it('signs in as a service account, and through a credential plugin', async () => {
    const kube = await startKube([shopPod('a', port)]);
    const count = async (api) =>
      (await listPods({}, { api, defaults: {}, portForward: 'never' }, new AbortController().signal)).targets
        .size;
    const inPod = openKubeApi(
      {},
      { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(kube.port) },
      kube.certificate.folder,
    );
    expect(await count(inPod)).toBe(1);
    kube.rotateToken();
    expect(await count(inPod)).toBe(1);
    const exec = {
      command: process.execPath,
      args: ['-p', 'JSON.stringify({status:{token:process.env.T}})'],
      env: [{ name: 'T', value: kube.token }],
    };
    writeFileSync(
      kube.config,
      readFileSync(kube.config, 'utf8').replace('tokenFile: ./token', `exec: ${JSON.stringify(exec)}`),
    );
    expect(await count(openKubeApi({ kubeconfig: kube.config }))).toBe(1);
    writeFileSync(`${kube.config}.1252`, 'current-context: café', 'latin1');
    expect(() => openKubeApi({ kubeconfig: `${kube.config}.1252` })).toThrow('not UTF-8');
    await expect(count(openKubeApi({ kubeconfig: kube.config, token: 'wrong' }))).rejects.toThrow(
      /401.*wrong or expired/,
    );
  });

  it('makes one pass over Consul and Nomad', async () => {
    const [env, server] = await Promise.all([startHashicorp(SERVICES(port)), startUp()]);
    const pass = (mode, flags, more = {}) =>
      hotedge(
        ['scrape', '--once', '-m', mode, '--label', `via=${mode}`, '-u', server.url, ...QUICK, ...flags],
        { env: { ...env, ...more } },
      );
    const runs = await Promise.all([
      pass('consul', ['-n', 'default,team']),
      pass('nomad', ['--app', 'basket']),
      pass('nomad', [], { NOMAD_TOKEN: 'wrong' }),
    ]);
    expect(runs.map(({ code }) => code)).toEqual([0, 0, 1]);
    expect(runs[2].stderr).toContain('NOMAD_TOKEN needs read-job');
    const { profiles } = await server.api.profiles();
    expect(profiles.map(({ labels: { via, app, version } }) => [via, app, version].join()).sort()).toEqual([
      'consul,basket,',
      'consul,shop,2',
      'nomad,basket,',
    ]);
  });

  it('has stand-ins that the official clients understand', { timeout: 600_000 }, async () => {
    const program = goProgram('test/go/discovery');
    const container = { resources: { limits: { memory: '150Mi' } } };
    const kube = await startKube([podOf('a', { container }), podOf('b', { container })]);
    for (const name of 'cd') kube.change('ADDED', podOf(name, { container }));
    kube.oldest = 2;
    const { stdout } = await promisify(execFile)(program, {
      env: { ...(await startHashicorp(SERVICES(80))), KUBECONFIG: kube.config },
    });
    const found = JSON.parse(stdout);
    expect(found.kube).toEqual([
      ...[...'abcd'].map((name) => `prod/${name} 127.0.0.1 150Mi`),
      'ADDED false',
      'ERROR true',
    ]);
    expect(found.consul.sort()).toEqual([
      'consul node-1 127.0.0.1 8300 []',
      'db node-1 127.0.0.1 1 []',
      'shop node-1 127.0.0.1 80 [autopgo.scrape=true version=2]',
    ]);
    expect(found.nomad).toContain('cart team 127.0.0.1 80 [autopgo.scrape=true autopgo.app=basket]');
  });
});

describeWith(['go', 'openssl'], 'a service that leaks until it is killed', () => {
  const startLeaking = (limit) =>
    startProgram([goProgram('test/go/faults'), '-limit', String(limit), 'serve'], 'stdout');
  const death = ({ child }) => child.signalCode ?? once(child, 'exit');

  it('leaves a profile and a finding that name the leak', async () => {
    const kube = await startKube();
    const server = await startUp([
      '-m',
      'kube',
      '--kubeconfig',
      kube.config,
      '-f',
      '1h',
      '--profiles',
      'heap',
      '--memory-interval',
      '200ms',
    ]);
    const wholeSecond = () => new Date().toISOString().replace(/\.\d+/, '');
    const startedAt = wholeSecond();
    const service = await startLeaking(120);
    const container = { resources: { limits: { memory: '120Mi' } } };
    kube.change('ADDED', shopPod('shop-1', portOf(service.url), { container }));
    await death(service);
    const lastState = {
      terminated: { reason: 'OOMKilled', startedAt, finishedAt: wholeSecond() },
    };
    const { profiles } = await eventually(async () => {
      const found = await server.api.profiles({ selector: '{trigger="memory"}' });
      expect(found.profiles.map(({ kind }) => kind).sort()).toEqual(['goroutine', 'heap']);
      return found;
    });
    const heap = profiles.find(({ kind }) => kind === 'heap');
    // One instance, profiled twice, is not two instances.
    expect((await server.api.top({ kind: 'heap', sampleType: 'inuse_space' })).total).toBe(
      heap.totals.at(-1).value,
    );
    kube.change(
      'MODIFIED',
      shopPod('shop-1', portOf(service.url), {
        container,
        status: { containerStatuses: [{ name: 'server', lastState }] },
      }),
    );
    await eventually(async () => {
      const { findings } = await server.api.findings({ app: 'shop' });
      expect(findings).toMatchObject([
        { summary: expect.stringContaining('main.remember grew'), oomKill: { profile: { id: heap.id } } },
      ]);
    });
  });

  it('leaves one beside a sidecar, in a bounded folder', async () => {
    const [folder, service] = [scratchDir(), await startLeaking(100)];
    writeFileSync(join(folder, 'notes.txt'), 'mine');
    const flags = [
      '--output-dir',
      folder,
      '--max-files',
      '2',
      '--memory-backoff',
      '0',
      '--memory-interval',
      '100ms',
      '--memory-threshold',
      '60%',
    ];
    const sidecar = spawn(process.execPath, [BIN, 'watch', service.url, ...flags], {
      env: cleanEnv({ MEMORY_LIMIT: String(100 << 20) }),
      stdio: 'ignore',
    });
    await death(service);
    await sleep(500);
    sidecar.kill();
    expect((await once(sidecar, 'exit'))[0]).toBe(0);
    const names = readdirSync(folder);
    expect([names.length, names.includes('notes.txt')]).toEqual([3, true]);
    expect(
      (
        await jsonOf([
          'top',
          join(
            folder,
            names.find((name) => name.includes('heap')),
          ),
        ])
      ).rows[0].name,
    ).toBe('main.remember');
  });
});

it.each([
  [
    '/admin/debug/vars',
    (used) => JSON.stringify({ cmdline: [], memstats: { Sys: used + 5, HeapReleased: 5 } }),
  ],
  [
    '/metrics',
    (used) => `# TYPE go_memstats_sys_bytes gauge\ngo_memstats_sys_bytes ${used.toExponential()}\n`,
  ],
  [
    '/admin/debug/pprof/heap?debug=1',
    (used) => `heap profile: 0: 0 [0: 0] @ heap/1\n# runtime.MemStats\n# Sys = ${used}\n# HeapReleased = 0\n`,
  ],
])('reads memory from %s, and fires on the threshold or the trend, once', async (path, bodyOf) => {
  let used;
  const { url } = await startStandIn((request, reply) =>
    request.url === path ? reply.end(bodyOf(used)) : reply.writeHead(404).end(),
  );
  const reasonsAt = async (...readings) => {
    const reasons = [];
    const settings = {
      threshold: 0.8,
      intervalMillis: 1000,
      backoffMillis: MINUTE,
      graceMillis: 5000,
      maxBytes: 1e6,
      signal: new AbortController().signal,
    };
    const watch = new MemoryWatch(settings, async (reason) => void reasons.push(reason));
    for (used of readings) await watch.check(makeTarget(`${url}/admin`, {}), 1000);
    return reasons;
  };
  expect(await reasonsAt(790, 790)).toEqual([]);
  expect(await reasonsAt(800, 900)).toEqual(['memory is at 800 B of 1000 B']);
  expect(await reasonsAt(100, 700)).toEqual([expect.stringContaining('at this rate')]);
});

describeWith(['openssl'], 'guarded targets', () => {
  it('are reached with their credentials, which go nowhere else', async () => {
    const certificate = makeCertificate();
    const strangers = [];
    const stranger = await startStandIn((request, reply) => reply.end(String(strangers.push(request.url))));
    const { url } = await startSecureStandIn(
      { ...certificate, ca: certificate.cert, requestCert: true },
      (request, reply) => {
        const { authorization } = request.headers;
        if (request.url.startsWith('/away')) reply.writeHead(302, { location: stranger.url }).end();
        else if (request.url.startsWith('/moved')) reply.writeHead(307, { location: '/here' }).end();
        else if (['Bearer s3cret', `Basic ${btoa('me:s3cret')}`].includes(authorization))
          reply.end(cpuProfile({ main: 1 }));
        else reply.writeHead(401).end(`refused ${request.url} with ${authorization}`);
      },
    );
    const tls = { ca: 'ca.crt', cert: 'ca.crt', key: 'key.pem' };
    const entries = {
      moved: { tls, token: 's3cret' },
      basic: { tls, username: 'me', password: 's3cret' },
      away: { tls, token: 's3cret' },
      echo: { tls, token: 'old-s3cret', path: '/profile?token=s3cret' },
      untrusted: {},
    };
    const file = join(certificate.folder, 'targets.json');
    writeFileSync(
      file,
      JSON.stringify(
        Object.entries(entries).map(([app, entry]) => ({ app, address: `${url}/${app}`, ...entry })),
      ),
    );
    const server = await startUp([file, '--profiles', 'cpu', '-f', '1h']);
    await eventually(async () => {
      const [{ targets }] = (await server.api.targets()).scrapers;
      expect(targets.map(({ health, lastError }) => lastError ?? health)).toEqual([
        'up',
        'up',
        expect.stringContaining('another host'),
        expect.stringContaining('HTTP 401'),
        expect.stringContaining('--target-ca'),
      ]);
      expect(JSON.stringify(targets) + server.stderr).not.toContain('s3cret');
    });
    expect(strangers).toEqual([]);
  });
});

it("spreads its starts, and follows an admin's controls", async () => {
  const requests = [];
  const { url } = await startStandIn((request, reply) => {
    requests.push({ path: request.url, at: performance.now() });
    reply.end(request.url.includes('heap') ? heapProfile() : cpuProfile({ main: 1 }));
  });
  const server = await startUp(['--admin-token', 'boss', '--ingest-token', 'scraper'], 'boss');
  await startService([
    'scrape',
    ...[...'abcd'].map((name) => `shop=${url}/${name}`),
    '-f',
    '2s',
    '--profiles',
    'cpu',
    '-u',
    server.url,
    '--token',
    'scraper',
  ]);
  await eventually(() => expect(requests.length).toBeGreaterThanOrEqual(8));
  expect(requests[7].at - requests[4].at).toBeGreaterThan(750);

  const control = (...flags) => hotedge(['control', 'shop', '-u', server.url, '--token', 'boss', ...flags]);
  expect(
    (await hotedge(['control', 'shop', '--pause', '-u', server.url, '--token', 'scraper'])).stderr,
  ).toContain('lacks the admin scope');
  expect((await control('--pause')).stdout).toContain('paused');
  await eventually(async () =>
    expect((await server.api.targets()).scrapers.at(-1).targets[0].isPaused).toBe(true),
  );
  requests.length = 0;
  expect((await control('--capture', '--instance', '127.0.0.1:1')).stderr).toContain(
    'no scraper has the instance',
  );
  await control('--capture', '--instance', `${new URL(url).host}/b`, '-d', '7s');
  await eventually(async () =>
    expect((await server.api.profiles({ selector: '{trigger="manual"}' })).profiles).toHaveLength(1),
  );
  expect(requests.splice(0).map(({ path }) => path)).toEqual(['/b/debug/pprof/profile?seconds=7']);
  await control('--resume', '--profiles', 'heap', '-f', '1h');
  await eventually(() =>
    expect(requests.map(({ path }) => path)).toEqual([...'abcd'].map((name) => `/${name}/debug/pprof/heap`)),
  );
});
