import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { afterEach, describe, expect, it } from 'vitest';
import { findIdentity } from '../../src/agent/identity.js';
import { planListener } from '../../src/agent/listener.js';
import { sleep, withTimeLimit } from '../../src/system/pacing.js';
import { jsonOf } from '../support/faults.js';
import { byName, clientOf, startUp } from '../support/history.js';
import { importsOf } from '../support/imports.js';
import { eventually, freePort, startService, startStandIn } from '../support/service.js';
import { describeWith, go, ROOT, scratchDir } from '../support/tools.js';

/** Runs a script in a project that depends on the built package. */
function runScript(code, { env = {}, flags = [], files = {} } = {}) {
  const cwd = scratchDir();
  mkdirSync(join(cwd, 'node_modules'));
  for (const [name, path] of Object.entries({
    hotedge: '',
    express: 'node_modules/express',
    fastify: 'node_modules/fastify',
  }))
    symlinkSync(join(ROOT, path), join(cwd, 'node_modules', name));
  for (const [name, text] of Object.entries({ 'app.mjs': code, ...files }))
    writeFileSync(join(cwd, name), text);
  const child = spawn(process.execPath, [...flags, 'app.mjs'], {
    cwd,
    env: { PATH: process.env.PATH, HOTEDGE_API_URL: NOWHERE, ...env },
  });
  const run = {
    cwd,
    child,
    stdout: '',
    stderr: '',
    exited: once(child, 'close').then(([status, signal]) => status ?? signal),
  };
  for (const stream of ['stdout', 'stderr'])
    child[stream].on('data', (chunk) => {
      run[stream] += chunk;
    });
  children.push(child);
  return run;
}

const children = [];
afterEach(() => children.splice(0).map((child) => child.kill('SIGKILL')));
const NOWHERE = `http://127.0.0.1:${await freePort()}`;
const REGISTER = ['--import', 'hotedge/register'];
const BUSY =
  'function spin(millis) { for (const end = performance.now() + millis; performance.now() < end; ) for (let i = 0; i < 1e5; i++); }\n';
const FOR_EVER = `${BUSY}setInterval(() => spin(20), 50);`;

it('pushes CPU and heap profiles in TypeScript terms, flushes on stop, and stays out of default.pgo', async () => {
  const server = await startUp(['--ingest-token', 'in', '--read-token', 'out'], 'out');
  const source = `import { start } from 'hotedge/agent';
interface Unused {
  lines: number;
}
const kept: number[][] = [];
function crunch(): void {
  for (const end = performance.now() + 300; performance.now() < end; ) for (let i = 0; i < 1e5; i++);
  for (let i = 0; i < 100; i++) kept.push(new Array(20_000).fill(i));
}
const agent = start({ tags: { team: 'web' } });
await new Promise((done) => setTimeout(done, 1500));
crunch();
await agent.stop();
console.log(kept.length);`;
  const { code, map } = transformSync(source, { loader: 'ts', sourcemap: true, sourcefile: 'src/app.ts' });
  const env = {
    HOTEDGE_API_URL: server.url,
    HOTEDGE_TOKEN: 'in',
    DD_SERVICE: 'cart',
    DD_ENV: 'prod',
    HOTEDGE_VERSION: '2',
    DD_VERSION: '1',
    GITHUB_SHA: 'abc',
  };
  const run = runScript(`${code}//# sourceMappingURL=app.map`, { env, files: { 'app.map': map } });
  expect([await run.exited, run.stderr]).toEqual([0, '']);
  const { profiles } = await server.api.profiles();
  expect(profiles.map(({ kind }) => kind).sort()).toEqual(['cpu', 'heap']);
  expect(profiles[0].labels).toEqual({
    app: 'cart',
    env: 'prod',
    version: '2',
    commit: 'abc',
    team: 'web',
    instance: expect.any(String),
  });
  for (const kind of ['cpu', 'heap'])
    expect((await server.api.lines({ kind, function: 'crunch' })).functions).toMatchObject([
      { file: join(run.cwd, 'src/app.ts'), startLine: 6 },
    ]);
  const { total, seconds } = await server.api.top({});
  expect(total / 1e9).toBeLessThan(seconds - 1);
  expect(await server.api.listPgo()).toEqual([]);
});

describe('a heap profile', () => {
  const script = `import { createServer } from 'node:http';
import { pprofHandler } from 'hotedge/agent';
import { Profile } from 'hotedge/profile';
const server = createServer(pprofHandler()).listen(0, '127.0.0.1');
await new Promise((done) => server.once('listening', done));
const take = async (query) => {
  const reply = await fetch(\`http://127.0.0.1:\${server.address().port}/debug/pprof/heap\${query}\`);
  const own = [...Profile.parse(await reply.bytes()).samples()].filter(({ stack }) => stack.some(({ name }) => name === 'hoard'));
  // The function's own compiled code outlives its 12 MB of arrays, and is sometimes sampled.
  return own.reduce((sum, { values }) => sum + Number(values.at(-1)), 0) > 3e6;
};
let kept = [];
function hoard() { for (let i = 0; i < 40; i++) kept.push(new Array(40_000).fill(i)); }
hoard();
await take('');
gc();
gc();
kept = [];
console.log(await take(''), await take('?gc=1'));
process.exit();`;

  it.each([
    ['forces no collection on the service, unless asked with gc=1', [], 'true false\n'],
    ['is still taken where the addon cannot load', ['--no-addons'], 'false false\n'],
  ])('%s', async (_, flags, hasGarbage) => {
    const run = runScript(script, { flags: ['--expose-gc', '--no-incremental-marking', ...flags] });
    expect([await run.exited, run.stderr, run.stdout]).toEqual([0, '', hasGarbage]);
  });
});

it("reads OpenTelemetry's variables last, and then the package", () => {
  const variables = {
    OTEL_SERVICE_NAME: 'otel',
    OTEL_RESOURCE_ATTRIBUTES: 'deployment.environment=qa,team=a%20b,service.version=3',
    DD_TAGS: 'version:2 git.commit.sha:def',
  };
  expect(findIdentity({}, variables)).toMatchObject({
    app: 'otel',
    labels: { env: 'qa', team: 'a b', version: '2', commit: 'def' },
  });
  expect(
    findIdentity(
      { service: 'mine' },
      { HOTEDGE_SERVICE: 'ours', HOTEDGE_REPOSITORY: 'https://me:s3cret@git.example/a' },
    ),
  ).toMatchObject({ app: 'mine', labels: { repository: 'https://git.example/a' } });
});

it("follows the server's pause and frequency", async () => {
  const server = await startUp();
  await server.api.setControl({ app: 'cart', paused: true });
  runScript(FOR_EVER, {
    flags: REGISTER,
    env: { HOTEDGE_API_URL: server.url, HOTEDGE_SERVICE: 'cart', HOTEDGE_FREQUENCY: '2s' },
  });
  await sleep(4000);
  expect((await server.api.profiles()).profiles).toEqual([]);
  await server.api.setControl({ app: 'cart', paused: false, frequency: '1s', kinds: 'cpu' });
  await eventually(async () =>
    expect((await server.api.profiles()).profiles).toMatchObject([
      { kind: 'cpu' },
      { kind: 'cpu', durationNanos: expect.closeTo(1e9, -9) },
    ]),
  );
});

it('neither keeps its host alive nor crashes it, and keeps profiles for a server that is down', async () => {
  let isUp = false;
  const keys = [];
  const [hung, flaky] = await Promise.all([
    startStandIn(() => {}),
    startStandIn((request, reply) => {
      if (isUp && request.method === 'POST') keys.push(request.headers['idempotency-key']);
      reply.writeHead(isUp ? 201 : 503).end('{}');
    }),
  ]);
  const brief = (env) =>
    runScript("setTimeout(() => console.log('done'), 600)", {
      flags: REGISTER,
      env: { HOTEDGE_FREQUENCY: '100ms', ...env },
    });
  const runs = [
    brief({}),
    brief({ HOTEDGE_API_URL: hung.url }),
    brief({ HOTEDGE_API_URL: 'ftp://x', HOTEDGE_FREQUENCY: 'soon' }),
    brief({ HOTEDGE_ENABLED: 'false', HOTEDGE_DEBUG_PPROF: '1' }),
  ];
  for (const run of runs)
    expect([await withTimeLimit(14_000, run.exited), run.stdout]).toEqual([0, 'done\n']);
  expect(runs.map(({ stderr }) => stderr)).toEqual([
    expect.stringMatching(/^hotedge: cannot send[^\n]*\n$/),
    '',
    expect.stringContaining('is not a duration'),
    '',
  ]);

  const code =
    "import { start } from 'hotedge/agent'; const agent = start({ frequency: 200, profiles: ['heap'] }); process.on('SIGUSR2', () => agent.stop().then(() => process.exit())); setTimeout(() => console.log('ready'), 1100); setInterval(() => {}, 1e3);";
  const patient = runScript(code, { env: { HOTEDGE_API_URL: flaky.url } });
  await once(patient.child.stdout, 'data');
  isUp = true;
  patient.child.kill('SIGUSR2');
  await patient.exited;
  expect(new Set(keys).size).toBeGreaterThanOrEqual(3);
});

describe('the profiling port', () => {
  const on = { HOTEDGE_DEBUG_PPROF: 'yes' };
  it.each([
    [{}, undefined],
    [{ HOTEDGE_DEBUG_PPROF: '0', HOTEDGE_DEBUG_PPROF_ALLOW_NON_LOOPBACK: '1' }, undefined],
    [on, { host: '127.0.0.1', port: 6060, isExposed: false }],
    [
      { ...on, HOTEDGE_DEBUG_PPROF_ADDR: '[::1]:7' },
      { host: '::1', port: 7, isExposed: false },
    ],
    ...[':6060', '0.0.0.0:1', '[::]:1', '127.0.0.1.example:1', 'a.localhost:1'].map((address) => [
      { ...on, HOTEDGE_DEBUG_PPROF_ADDR: address },
      { refusal: expect.stringContaining('ALLOW_NON_LOOPBACK') },
    ]),
    [
      { ...on, HOTEDGE_DEBUG_PPROF_ADDR: ':1', HOTEDGE_DEBUG_PPROF_ALLOW_NON_LOOPBACK: 'on' },
      { host: '0.0.0.0', port: 1, isExposed: true },
    ],
    [{ ...on, HOTEDGE_DEBUG_PPROF_ADDR: '6060' }, { refusal: expect.stringContaining('write it like') }],
  ])('with %j', (variables, plan) => expect(planListener(variables)).toEqual(plan));

  it('warns once, outlives a taken port, and closes at once on stop', async () => {
    const code =
      "import { stop } from 'hotedge/agent'; const alive = setInterval(() => {}, 1e3); process.on('SIGUSR2', () => stop().then(() => clearInterval(alive)));";
    const first = runScript(code, {
      flags: REGISTER,
      env: { ...on, HOTEDGE_DEBUG_PPROF_ADDR: '127.0.0.1:0' },
    });
    const url = await eventually(() => /^hotedge: profiles are served at (\S+)\n/.exec(first.stderr)[1]);
    const second = runScript("setTimeout(() => console.log('serving'), 300)", {
      flags: REGISTER,
      env: { ...on, HOTEDGE_DEBUG_PPROF_ADDR: new URL(url).host },
    });
    expect([await second.exited, second.stdout, second.stderr]).toEqual([
      0,
      'serving\n',
      expect.stringContaining('already in use'),
    ]);
    expect((await fetch(`${url}profile?seconds=601`)).status).toBe(400);
    const capture = expect(fetch(`${url}profile?seconds=300`)).rejects.toThrow();
    await fetch(`${url}cmdline`);
    first.child.kill('SIGUSR2');
    await capture;
    expect(await first.exited).toBe(0);
  });
});

describeWith(['go'], 'pprofHandler', () => {
  it('serves go tool pprof and the scraper, plainly and in Express and Fastify, beside continuous profiling', async () => {
    const run = runScript(
      `import { createServer } from 'node:http'; import express from 'express'; import fastify from 'fastify'; import { pprofHandler } from 'hotedge/agent';
      const token = 's3cret';
      const framework = fastify().all('/debug/pprof/*', pprofHandler({ token }));
      await framework.ready();
      const servers = [createServer(pprofHandler({ prefix: '/my/route', token })), createServer(express().use('/admin', pprofHandler({ token }))), framework.server];
      await Promise.all(servers.map((server) => new Promise((done) => server.listen(0, '127.0.0.1', done))));
      console.log(servers.map((server, at) => 'http://127.0.0.1:' + server.address().port + ['/my/route', '/admin', '/debug/pprof'][at]).join());
      ${FOR_EVER}`,
      { flags: REGISTER, env: { HOTEDGE_FREQUENCY: '300ms' } },
    );
    const bases = String(await once(run.child.stdout, 'data'))
      .trim()
      .split(',');
    for (const base of bases) {
      expect((await fetch(`${base}/heap?token=wrong`)).status).toBe(401);
      expect(await (await fetch(`${base}/?token=s3cret`)).text()).toContain('href="./heap?token=s3cret"');
      expect(
        await (await fetch(`${base}/cmdline`, { headers: { authorization: 'Bearer s3cret' } })).text(),
      ).toMatch(/\0.*app\.mjs$/);
    }
    const pprof = (path) =>
      go(['tool', 'pprof', '-top', `${bases[0]}/${path}token=s3cret`], {
        env: { ...process.env, PPROF_TMPDIR: scratchDir() },
      });
    expect(pprof('profile?seconds=1&')).toMatch(/Type: cpu.* spin\n/s);
    expect(pprof('heap?')).toContain('Type: inuse_space');
    const server = await startUp([`cart=${bases[1]}/profile`, '--target-token', 's3cret', '-d', '1s']);
    await eventually(async () =>
      expect(byName(await server.api.top({ selector: 'cart' }))).toHaveProperty('spin'),
    );
    expect(await server.api.listPgo()).toEqual([]);
  });
});

it('leaves a profile that names the leak before the process dies, and pushes it', async () => {
  const server = await startUp();
  const code = `import { dumpHeapOnThreshold } from 'hotedge/agent';
    dumpHeapOnThreshold({ directory: 'dumps', interval: 50, threshold: '60%' });
    const sessions = [];
    function rememberSession() { for (let i = 0; i < 100; i++) sessions.push(new Array(1000).fill(i)); }
    setInterval(rememberSession, 20);`;
  const run = runScript(code, {
    flags: ['--max-old-space-size=96'],
    env: { HOTEDGE_API_URL: server.url, HOTEDGE_SERVICE: 'cart' },
  });
  expect([await run.exited, run.stderr]).toEqual(['SIGABRT', expect.stringContaining('out of memory')]);
  expect(readdirSync(join(run.cwd, 'dumps'))).toHaveLength(1);
  expect((await jsonOf(['top', join(run.cwd, 'dumps')])).rows[0].name).toBe('rememberSession');
  expect((await server.api.top({ selector: 'cart{trigger="memory"}', kind: 'heap' })).rows[0].name).toBe(
    'rememberSession',
  );
});

it('takes its limit from MEMORY_LIMIT', async () => {
  const code =
    "import { dumpHeapOnThreshold } from 'hotedge/agent'; dumpHeapOnThreshold({ directory: 'dumps', interval: '20ms' }); setTimeout(() => {}, 500);";
  const runs = ['10Mi', '64Gi'].map((MEMORY_LIMIT) => runScript(code, { env: { MEMORY_LIMIT } }));
  await Promise.all(runs.map(({ exited }) => exited));
  expect(runs.map(({ cwd }) => existsSync(join(cwd, 'dumps')))).toEqual([true, false]);
});

it('loads no server code, and no package but the optional heap sampler', () => {
  const { folders, packages } = importsOf(join(ROOT, 'dist', 'agent', 'register.js'));
  expect(folders).toEqual(['agent', 'formats', 'profile', 'system', 'text']);
  expect(packages.filter((name) => !name.startsWith('node:'))).toEqual([
    '@datadog/pprof/out/src/heap-profiler-bindings.js',
  ]);
});

it('has up profile itself', async () => {
  const server = await startService(['up', '--data-dir', scratchDir()], {
    env: { HOTEDGE_NO_SELF_PROFILE: 'false' },
  });
  await eventually(async () =>
    expect((await clientOf(server).flame({ selector: 'hotedge' })).flame.depth.length).toBeGreaterThan(10),
  );
  expect(await clientOf(server).listPgo()).toEqual([]);
});
