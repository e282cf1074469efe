import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { Registry } from 'prom-client';
import { describe, expect, it, vi } from 'vitest';
import { Scraper } from '../../src/scrape/scraper.js';
import { TargetScraper } from '../../src/scrape/target-scraper.js';
import { argumentTargets } from '../../src/scrape/targets.js';
import { UploadQueue } from '../../src/scrape/upload-queue.js';
import { openLog } from '../../src/system/log.js';
import { cpuProfile, downloadCounts } from '../support/cpu.js';
import { eventually, freePort, startService, startStandIn } from '../support/service.js';
import { scratchDir } from '../support/tools.js';

function fileWith(content) {
  const file = join(scratchDir(), 'targets.json');
  writeFileSync(file, content);
  return file;
}

describe('targets', () => {
  const read = (args, app = undefined) =>
    argumentTargets(args, { app })().map((target) => `${target.app} ${target.url}`);

  it.each([
    ['shop=http://localhost:6060', 'shop http://localhost:6060/debug/pprof/profile'],
    ['shop=:6060', 'shop http://localhost:6060/debug/pprof/profile'],
    ['localhost:6060', 'localhost-6060 http://localhost:6060/debug/pprof/profile'],
    ['http://[::1]:6060/debug/pprof/', '1-6060 http://[::1]:6060/debug/pprof/profile'],
    ['https://a.example/admin?token=t', 'a-example https://a.example/admin/debug/pprof/profile?token=t'],
    ['a=http://localhost/myroute/profile', 'a http://localhost/myroute/profile'],
  ])('reads the argument %s', (arg, expected) => expect(read([arg])).toEqual([expected]));

  it('reads a file as people save it', () => {
    const text =
      '// ours\r\n[{"Address": "http://a:1", "path": "p/cpu"},\r\n {"address": "b:2", "app": "cart"},]';
    for (const content of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, 'utf16le')]) {
      expect(read([fileWith(content)], 'shop')).toEqual([
        'shop http://a:1/p/cpu',
        'cart http://b:2/debug/pprof/profile',
      ]);
    }
  });

  it.each([
    ['[\n{"address": "a:1"}\n{"address": "b:1"}]', /line 3 is not valid JSON: comma expected/],
    ['[{"address": "a:1"}, {"adress": "b:1"}]', /entry 2: "address"/],
    ['[{"address": "ftp://a"}]', /not an HTTP address/],
    ['[{"address": "a:1", "app": "A"}]', /invalid app name/],
    ['['.repeat(200_000), /nested too deeply/],
    [Buffer.from('[{"address": "a:1", "path": "/café"}]', 'latin1'), /line 1 .* not UTF-8/],
    ['', /empty/],
  ])('explains a bad file (%#)', (content, message) =>
    expect(() => read([fileWith(content)])).toThrow(message),
  );
});

it("gives each target the same place in every round, whatever the apps' order", async () => {
  const starts = [];
  const schedule = vi.spyOn(TargetScraper.prototype, 'schedule').mockImplementation(function (delay) {
    starts.push([this.target.instance, delay]);
  });
  vi.useFakeTimers();
  const scraper = new Scraper({
    capturing: {},
    kinds: ['cpu'],
    sampleSize: 0,
    frequencyMillis: 800,
    metrics: new Registry(),
  });
  try {
    scraper.setTargets(argumentTargets(['a=h:1', 'b=h:2', 'a=h:3', 'b=h:4'])());
    scraper.start();
    const first = Object.fromEntries(starts.splice(0));
    vi.advanceTimersByTime(800);
    expect(first).toEqual({ 'h:1': 0, 'h:2': 200, 'h:3': 400, 'h:4': 600 });
    expect(Object.fromEntries(starts)).toEqual(first);
  } finally {
    await scraper.stop();
    vi.useRealTimers();
    schedule.mockRestore();
  }
});

it('holds the newest profiles, up to its size, while delivery fails', async () => {
  let isUp = false;
  const delivered = [];
  const deliver = async ({ idempotencyKey }) => {
    if (!isUp) throw new Error('away');
    delivered.push(idempotencyKey);
    return {};
  };
  const queue = new UploadQueue({
    deliver,
    maxBytes: 35_000,
    log: openLog('silent'),
    metrics: new Registry(),
  });
  for (const idempotencyKey of 'abcdef') {
    queue.add({ app: 'shop', target: '', idempotencyKey, bytes: new Uint8Array(10_000) });
    await new Promise(setImmediate);
  }
  isUp = true;
  await queue.stop();
  expect(delivered).toEqual(['d', 'e', 'f']);
});

describe('the scraper', () => {
  /** Stands in for many services: the first part of the path says how each behaves. */
  async function startTargets() {
    const requests = [];
    const standIn = await startStandIn((request, reply) => {
      const url = new URL(request.url, 'http://localhost');
      const name = url.pathname.split('/')[1];
      const seconds = url.searchParams.get('seconds');
      if (!url.pathname.endsWith('/profile')) return reply.writeHead(404).end();
      requests.push({ name, seconds, authorization: request.headers.authorization });
      if (name === 'busy')
        reply.writeHead(500).end('Could not enable CPU profiling: cpu profiling already in use\n');
      else if (name === 'login') reply.end('<!doctype html><title>Sign in</title>');
      else if (name === 'hurried' && seconds !== '1')
        reply.writeHead(400).end("profile duration exceeds server's WriteTimeout\n");
      else if (name !== 'hung') reply.end(cpuProfile({ [name]: 1 }));
    });
    return { ...standIn, requests };
  }

  it('starts at once, serves many apps, and explains each failing target', async () => {
    const { url, port, requests } = await startTargets();
    const named = ['busy', 'login', 'hurried', 'hung'].map((name) => `${name}=${url}/${name}`);
    const targets = [
      ...named,
      `down=127.0.0.1:${await freePort()}`,
      `shop=http://me:s3cret@127.0.0.1:${port}/good?token=s3cret`,
    ];
    const up = await startService([
      'up',
      ...targets,
      '--data-dir',
      scratchDir(),
      '-f',
      '1h',
      '-d',
      '1500ms',
      '--scrape-timeout',
      '2s',
    ]);
    await eventually(async () => expect(await downloadCounts(up, 'shop')).toEqual({ good: 1 }));
    await eventually(async () => expect(await downloadCounts(up, 'hurried')).toEqual({ hurried: 1 }));
    const errorsOf = (app) =>
      up.logs
        .filter((entry) => entry.app === app)
        .map(({ error }) => error)
        .join();
    await eventually(() => expect(errorsOf('hung')).toMatch(/timed out.*--scrape-timeout/));
    expect(errorsOf('busy')).toMatch(/already in use.*one CPU profile at a time/);
    expect(errorsOf('login')).toMatch(/HTML page \("Sign in"\)/);
    expect(errorsOf('down')).toMatch(/connection refused/);
    expect(requests).toContainEqual({
      name: 'good',
      seconds: '2',
      authorization: `Basic ${btoa('me:s3cret')}`,
    });
    expect(up.stdout).toContain(`hotedge download busy --api-url ${up.url}`);
    expect(await up.stop()).toBe(0);
    expect(up.stderr + up.stdout).not.toContain('s3cret');
  });

  it('samples each app, rereads its file on SIGHUP, and outlasts the server', async () => {
    const { url, requests } = await startTargets();
    let isAway = true;
    const uploads = [];
    const server = await startStandIn(async (request, reply) => {
      await buffer(request);
      if (!request.url.startsWith('/api/profile/')) return reply.writeHead(404).end();
      uploads.push({ app: request.url.split(/[/?]/)[3], key: request.headers['idempotency-key'], isAway });
      reply.writeHead(isAway ? 503 : 201).end('{}');
    });
    const entries = [...'abcde'].map((name) => ({ address: `${url}/${name}` }));
    const file = fileWith(JSON.stringify([...entries, { address: `${url}/f`, app: 'cart' }]));
    const once = await startService(['scrape', file, '-a', 'shop', '-s', '2', '-f', '1h', '-u', server.url]);
    await eventually(() => expect([uploads.length >= 3, requests.length]).toEqual([true, 3]));
    isAway = false;
    await eventually(() =>
      expect(
        uploads
          .filter((call) => !call.isAway)
          .map(({ app }) => app)
          .sort(),
      ).toEqual(['cart', 'shop', 'shop']),
    );
    expect(new Set(uploads.map(({ key }) => key)).size).toBe(3);
    expect(await once.stop()).toBe(0);

    const often = await startService(['scrape', file, '-a', 'shop', '-f', '100ms', '-u', server.url]);
    writeFileSync(file, '[{');
    often.child.kill('SIGHUP');
    await eventually(() => expect(often.stderr).toContain('keeping the old ones'));
    writeFileSync(file, JSON.stringify([{ address: `${url}/new` }]));
    often.child.kill('SIGHUP');
    await eventually(() => expect(requests.slice(-3).map(({ name }) => name)).toEqual(['new', 'new', 'new']));
    expect((await fetch(`${often.url}/api/health`)).status).toBe(200);
    expect(await (await fetch(`${often.url}/metrics`)).text()).toContain('hotedge_targets 1');
  });
});
