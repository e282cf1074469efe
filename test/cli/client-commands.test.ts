import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { hotedge } from '../support/cli.js';
import { countsOf, cpuProfile, downloadCounts, upload } from '../support/cpu.js';
import { eventually, freePort, startService, startStandIn } from '../support/service.js';
import { scratchDir } from '../support/tools.js';

const dataDir = scratchDir();
let server;
beforeAll(async () => {
  server = await startService(['up', '--data-dir', dataDir]);
});
const run = (args, options = {}) => hotedge(args, { env: { AUTOPGO_API_URL: server.url }, ...options });
const merged = (app) => eventually(async () => expect(await downloadCounts(server, app)).not.toBe(404));
const failure = (message) => ({ code: 1, stderr: expect.stringMatching(message) });

it('uploads, lists, downloads and deletes, warning of missing start lines', async () => {
  const cwd = scratchDir();
  writeFileSync(join(cwd, 'cpu.pprof'), cpuProfile({ a: 3 }, { startLine: 0 }));
  const warned = { code: 0, stderr: expect.stringContaining('start_line') };
  expect(await run(['upload', 'cpu.pprof', '-a', 'shop'], { cwd })).toMatchObject(warned);
  await merged('shop');
  expect((await run(['-l', 'debug', 'list'])).stdout).toMatch(
    /^NAME +SIZE +LAST MODIFIED\nshop +\d+ +\d{4}-/,
  );
  expect(await run(['download', 'shop'], { cwd })).toMatchObject(warned);
  expect(countsOf(readFileSync(join(cwd, 'default.pgo')))).toEqual({ a: 3 });
  expect(readdirSync(cwd).sort()).toEqual(['cpu.pprof', 'default.pgo']);
  expect((await run(['delete', 'shop'])).code).toBe(0);
  expect(await run(['delete', 'shop'])).toMatchObject(failure(/no profile for "shop"/));
});

it('leaves the old file alone when a download fails, and exits 0 only if it is optional and absent', async () => {
  const cwd = scratchDir();
  writeFileSync(join(cwd, 'default.pgo'), 'old');
  const nobody = `127.0.0.1:${await freePort()}`;
  const proxy = await startStandIn((_, reply) => reply.end('<html><title>Sign in</title>'));
  const cutOff = await startStandIn((_, reply) =>
    reply.writeHead(200, { 'content-length': 999 }).write('\x1f', () => reply.destroy()),
  );
  const download = (...args) => run(['download', 'none', ...args], { cwd });
  expect(await download()).toMatchObject(failure(/no profile for "none"/));
  expect(await download('-u', cutOff.url)).toMatchObject(failure(/closed before/));
  expect(await download('-u', proxy.url)).toMatchObject(failure(/not saved.*HTML/));
  expect(await download('--optional')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^warning.*Keeping the old/),
  });
  expect(await download('--optional', '-u', nobody)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('connection refused'),
  });
  expect(readFileSync(join(cwd, 'default.pgo'), 'utf8')).toBe('old');
});

it('retries an upload with the same key', async () => {
  const keys = [];
  const flaky = await startStandIn((request, reply) => {
    if (request.method !== 'POST') reply.writeHead(404).end();
    else if (keys.push(request.headers['idempotency-key']) === 1) request.destroy();
    else reply.writeHead(keys.length === 2 ? 503 : 201).end('{"key": "k"}');
  });
  expect(
    (await run(['upload', '-', '-a', 'shop', '-u', flaky.url], { input: cpuProfile({ a: 1 }) })).code,
  ).toBe(0);
  expect(keys).toEqual(Array(3).fill(expect.stringMatching(/.{16}/)));
  expect(new Set(keys).size).toBe(1);
});

it('cleans profiles that are old or large', async () => {
  const many = Object.fromEntries(Array.from({ length: 500 }, (_, at) => [`f${at}`, 1]));
  const apps = { old: { a: 1 }, large: many, kept: { a: 1 } };
  for (const [app, counts] of Object.entries(apps))
    await upload(server, app, cpuProfile(counts)).then(() => merged(app));
  utimesSync(join(dataDir, 'old', 'default.pgo'), 1e9, 1e9);
  expect(await run(['clean'])).toMatchObject(failure(/--older-than/));
  expect((await run(['clean', '-d', '24h', '-s', '2000'])).code).toBe(0);
  expect(Object.keys(apps).filter((app) => existsSync(join(dataDir, app, 'default.pgo')))).toEqual(['kept']);
});

describe('settings', () => {
  it('come from a flag, then HOTEDGE_*, then AUTOPGO_*', async () => {
    const nobody = `127.0.0.1:${await freePort()}`;
    expect(
      (await run(['list'], { env: { HOTEDGE_API_URL: server.url, AUTOPGO_API_URL: nobody } })).code,
    ).toBe(0);
    expect((await run(['list', '-u', server.url], { env: { HOTEDGE_API_URL: nobody } })).code).toBe(0);
    expect(
      (
        await run(['download', 'none'], {
          cwd: scratchDir(),
          env: { HOTEDGE_API_URL: nobody, HOTEDGE_OPTIONAL: 'false' },
        })
      ).code,
    ).toBe(1);
  });

  it('are explained when wrong', async () => {
    const cwd = scratchDir();
    writeFileSync(join(cwd, 'prune.json'), '[{"app": "shop", "rules": [{"drop": "a("}]}]');
    const start = (args, env = {}) => run(args, { cwd, env });
    expect(await start(['up'], { AUTOPGO_FREQUENCY: '60' })).toMatchObject(
      failure(/AUTOPGO_FREQUENCY.*not a duration/),
    );
    expect(await start(['up', '--prune', 'prune.json'])).toMatchObject(
      failure(/prune.json: entry 1: "rules".*not a Go regular expression/),
    );
    expect(await start(['up', 'targets.json'])).toMatchObject(failure(/targets.json: no such file/));
    expect(await start(['up', '--port', new URL(server.url).port])).toMatchObject(
      failure(/already in use.*--port/),
    );
    // The variable is the one that Kubernetes sets for a Service named hotedge.
    expect(await start(['server'], { HOTEDGE_PORT: 'tcp://127.0.0.1:8080' })).toMatchObject(
      failure(/--blob-store-url is needed/),
    );
  });
});
