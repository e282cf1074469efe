import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { askWhy, PLANTED } from '../../bench/why/services.js';
import { riseInStairs, unevenRise } from '../../src/analysis/trend.js';
import { diagnose } from '../../src/analysis/why/diagnose.js';
import { diagnosisHtml, diagnosisMarkdown } from '../../src/analysis/why/documents.js';
import { leakFindings } from '../../src/analysis/why/growth.js';
import { memoryFinding } from '../../src/analysis/why/memory-limit.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { MiB } from '../../src/text/bytes.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { hotedge } from '../support/cli.js';
import { cpuProfile } from '../support/cpu.js';
import { jsonOf } from '../support/faults.js';
import { cpuAt, startUp } from '../support/history.js';
import { eventually, freePort, startStandIn } from '../support/service.js';
import { describeWith, goProgram, SLOW, scratchDir } from '../support/tools.js';

const COUNT = { type: 'count', unit: 'count' };
const waitProfile = (seconds) =>
  cpuProfile(seconds, {
    header: {
      sampleTypes: [
        { ...COUNT, type: 'contentions' },
        { type: 'delay', unit: 'nanoseconds' },
      ],
      periodType: { ...COUNT, type: 'contentions' },
    },
    values: (value) => [value, value * 1_000_000_000n],
  });
const goroutinesAt = (time, counts) =>
  cpuProfile(counts, {
    header: {
      sampleTypes: [{ ...COUNT, type: 'goroutine' }],
      periodType: { ...COUNT, type: 'goroutine' },
      timeNanos: BigInt(time) * 1_000_000n,
      durationNanos: 0n,
    },
    values: (count) => [count],
  });
const ofCpu = (counts) => diagnose({ profiles: { cpu: decodeProfile(cpuProfile(counts)) } }, () => ({}));

function folderOf(files) {
  const folder = join(scratchDir(), 'shop-1');
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes as Buffer);
  return folder;
}

describeWith(['go'], 'live services', () => {
  const names = SLOW ? Object.keys(PLANTED) : ['rates', 'ledger', 'search'];
  const flags = () => ['--output-dir', scratchDir(), ...(SLOW ? [] : ['--duration', '4s'])];
  it.each(names)(
    'names the fault of %s first, and nothing in its twin',
    async (name) => {
      const program = goProgram('test/go/services');
      const [faulty, twin] = await Promise.all([
        askWhy([program, '-waits', name], flags()),
        askWhy([program, '-waits', '-healthy', name], flags()),
      ]);
      expect(faulty.findings[0].place).toMatchObject({
        name: PLANTED[name],
        file: expect.stringMatching(/\.go$/),
      });
      expect(faulty.findings.filter(({ place }) => place?.name === PLANTED[name])).toHaveLength(1);
      expect(twin.findings).toEqual([]);
    },
    120_000,
  );
});

it('does not call a function a busy loop only because it reads the clock', () => {
  const ruleOf = (counts) => ofCpu(counts).findings[0].rule;
  expect(ruleOf({ 'main.store;main.lookUp;time.Now': 600, 'main.store;main.lookUp': 300 })).toBe('cpu');
  expect(ruleOf({ 'main.relay;time.Now': 600, 'main.relay;runtime.selectnbrecv': 300 })).toBe('busy-loop');
});

it("excuses a trace's long assists when a nearly idle service spent next to no CPU on collecting", () => {
  const assists = { rule: 'collector', impact: 0.2, functions: [], evidence: [{ title: 'Allocated' }] };
  const trace = { findings: [assists], requests: [], durationNanos: 5e9, saturatedNanos: 0, processors: 2 };
  const rulesWith = (counts, seconds) => {
    const header = { durationNanos: BigInt(seconds * 1e9) };
    const profiles = { cpu: decodeProfile(cpuProfile(counts, { header })) };
    return diagnose({ profiles, trace }, () => ({})).findings.map(({ rule }) => rule);
  };
  const counts = { 'main.serve': 15, 'runtime.gcBgMarkWorker': 5 };
  expect(rulesWith(counts, 10)).toEqual([]);
  expect(rulesWith(counts, 1)).toEqual(['collector']);
});

it('names who left connections open from the trace, when no profile sampled the call', () => {
  const at = (name) => ({ name, file: 'a.go', line: 7 });
  const stack = [at('runtime.gopark'), at('net/http.(*persistConn).readLoop')];
  const leak = {
    ...stack[0],
    kind: 'goroutine',
    stack,
    first: 36,
    last: 237,
    perHour: 72_000,
    from: 0,
    to: 10 * SECOND,
    snapshots: 9,
  };
  const request = (count, name) => ({ count, tail: [{ activity: 'channel', place: at(name) }] });
  const placeWith = (requests) =>
    leakFindings({ profiles: {}, leaks: { leaks: [leak] }, trace: { requests } })[0].place.name;
  expect(placeWith([request(2, 'main.ping'), request(100, 'main.notify')])).toBe('main.notify');
  expect(placeWith([])).toBe('net/http.(*persistConn).readLoop');
});

describe('a folder', () => {
  const contended = () =>
    folderOf({
      'cpu.pprof': cpuProfile({ 'main.serve;main.put;sync.(*Mutex).Lock': 50 }),
      'mutex.pprof': waitProfile({ 'main.serve;main.put;sync.(*Mutex).Unlock': 9 }),
      'block.pprof': waitProfile({ 'main.serve;main.put;sync.(*Mutex).Lock': 9 }),
    });

  it('makes one finding of a lock that three profiles show, with a command that shows it', async () => {
    const folder = contended();
    const { findings } = await jsonOf(['why', folder]);
    expect(findings).toMatchObject([{ rule: 'lock', place: { name: 'main.put' }, size: { value: 9e9 } }]);
    expect(findings[0].evidence).toHaveLength(3);
    expect((await hotedge(findings[0].evidence[0].command.split(' ').slice(1))).stdout).toContain('main.put');
    const advice = await hotedge(['advise', folder, '--json', '--fail']);
    expect(JSON.parse(advice.stdout).findings).toMatchObject([{ rule: 'lock-wait', kind: 'mutex' }]);
    expect(advice.code).toBe(1);
  });

  it('writes Markdown and HTML, and fails only when asked to', async () => {
    const page = join(scratchDir(), 'why.html');
    const { code, stdout } = await hotedge(['why', contended(), '--markdown', '-o', page, '--fail']);
    expect([code, stdout]).toEqual([1, expect.stringContaining('### 1. main.put')]);
    expect(readFileSync(page, 'utf8')).toContain('sync.(*Mutex).Unlock');
  });

  it('says what it could not see, a damaged file included', async () => {
    const folder = folderOf({ 'cpu.pprof': cpuProfile({ 'main.serve': 5 }), 'trace.out': 'not a trace' });
    const { code, stdout } = await hotedge(['why', folder, '--fail']);
    expect(code).toBe(0);
    expect(stdout).toMatch(/nothing stands out.*Could not see:.*Growth of the heap.*trace\.out/s);
  });

  it('has leaks and goroutines fail on a finding', async () => {
    const snapshots = [1, 2, 3, 4, 5, 6].map((at) => [
      `g${at}`,
      goroutinesAt(at * MINUTE, { 'main.send;runtime.chansend1': 100 * at }),
    ]);
    const folder = folderOf(Object.fromEntries(snapshots));
    const results = await Promise.all([
      hotedge(['leaks', folder, '--fail']),
      hotedge(['goroutines', join(folder, 'g6'), '--stalls', '--fail']),
    ]);
    expect(results.map(({ code, stderr }) => [code, stderr])).toEqual([
      [1, ''],
      [1, ''],
    ]);
  });
});

it('does not call a service healthy when nothing answers', async () => {
  const { code, stdout, stderr } = await hotedge(['why', `127.0.0.1:${await freePort()}`]);
  expect([code, stdout, stderr]).toEqual([1, '', expect.stringContaining('refused')]);
});

it('takes neither a busy service with an even spread nor an idle one with a hot spot for a fault', () => {
  const spread = Object.fromEntries([...'abcdef'].map((name) => [`main.${name}Handler;main.${name}`, 60]));
  expect(ofCpu(spread).findings).toEqual([]);
  expect(ofCpu({ ...spread, 'main.g': 400 }).findings).toMatchObject([
    { rule: 'cpu', place: { name: 'main.g' } },
  ]);
  const idle = decodeProfile(cpuProfile({ 'main.g': 100 }, { header: { durationNanos: 30_000_000_000n } }));
  expect(diagnose({ profiles: { cpu: idle } }, () => ({})).findings).toEqual([]);
});

it("keeps a profile's names as text in documents", () => {
  const diagnosis = ofCpu({ 'main.<img src=x>[a](b)': 90 });
  expect(diagnosisHtml('<b>', diagnosis)).not.toMatch(/<img|<h1><b>/);
  expect(diagnosisMarkdown('shop', diagnosis)).toContain('main.\\<img src=x\\>\\[a\\](b)');
});

it('tells a heap that rises in jumps from a cache that has filled', () => {
  const times = [0, 1, 2, 3, 4, 5, 6, 7, 8];
  expect(unevenRise(times, [0, 0, 3, 4, 4, 6, 8, 8, 10])).toBe(1.25);
  expect(unevenRise(times, [0, 2, 4, 6, 8, 9, 10, 10, 10])).toBeUndefined();
});

it('sees a leak in heap profiles that are taken more often than the collector runs', () => {
  const rateOf = (values) =>
    riseInStairs(
      [...values.keys()],
      values,
      values.map((value, at) => value !== values[at - 1]),
    );
  expect(rateOf([10, 26, 26, 46, 46, 46, 64, 64, 64])).toBe(9);
  expect(rateOf([10, 26, 46, 64, 64, 64, 64, 64, 64])).toBeUndefined();
  expect(rateOf([10, 40, 40, 44, 44, 44, 45, 45, 45])).toBeUndefined();
});

it('says how long memory will last', () => {
  const readings = (first, step) =>
    [0, 1, 2, 3, 4].map((at) => ({ time: at * 10 * SECOND, used: (first + at * step) * MiB }));
  expect(memoryFinding('shop', readings(80, 1), 100 * MiB)).toMatchObject({
    summary: expect.stringContaining('reaches the limit in 2m40s'),
    memory: { secondsLeft: 160 },
  });
  expect(memoryFinding('shop', readings(85, 0), 100 * MiB).memory.secondsLeft).toBeUndefined();
  expect(memoryFinding('shop', readings(60, 0), 100 * MiB)).toBeUndefined();
});

it('says since when and with which deploy, and reports leaks, memory and states by itself', async () => {
  const posts = [];
  const hook = await startStandIn(async (request, reply) => {
    posts.push(JSON.parse(Buffer.concat(await request.toArray()).toString()));
    reply.end();
  });
  const server = await startUp(['--gate-interval', '200ms', '--webhook-url', hook.url]);
  const start = Date.now() - 24 * MINUTE;
  const send = (app, bytes, version = 'v1') =>
    server.api.upload({ app, instance: 'a', bytes, labels: { version } });
  for (let minute = 0; minute < 24; minute += 2) {
    const [time, isNew] = [start + minute * MINUTE, minute >= 12];
    await send(
      'shop',
      cpuAt(time, { 'main.serve': 10, 'main.serve;main.rank': isNew ? 80 : 2 }),
      isNew ? 'v2' : 'v1',
    );
    await send('mail', goroutinesAt(time, { 'main.send;runtime.chanrecv1': 10 + 10 * minute }));
  }
  await send('old', cpuAt(start, { 'main.serve': 1 }));

  const [first] = (await jsonOf(['why', 'shop', '-u', server.url])).findings;
  expect(first).toMatchObject({
    rule: 'cpu',
    since: { time: start + 12 * MINUTE, deploy: { version: 'v2' } },
  });
  expect(first.evidence[0].link).toMatch(/^http.*#\/explore\?app=shop.*search=main\.rank/);
  expect((await hotedge(first.evidence[0].command.split(' ').slice(1))).stdout).toContain('main.rank');

  const target = { instance: 'a', labels: {}, url: 'http://a', kinds: [] };
  const targets = [
    { ...target, app: 'cache', health: 'up', memory: { limit: 100 * MiB, used: 101 * MiB } },
    { ...target, app: 'gone', health: 'down', lastError: 'connection refused' },
  ];
  for (const _ of [1, 2])
    await fetch(`${server.url}/api/v1/scrapers?name=s`, {
      method: 'POST',
      body: JSON.stringify({ targets }),
    });
  const sent = () =>
    posts
      .filter(({ rule }) => rule !== 'deploy')
      .map(({ app, rule }) => `${app} ${rule}`)
      .sort();
  await eventually(() => expect(sent()).toEqual(['cache memory-limit', 'mail goroutine-leak']), 100_000);
  const { apps } = await server.api.status();
  expect(apps.slice(0, 3).map(({ app, state }) => `${app} ${state}`)).toEqual([
    'gone down',
    'cache near-limit',
    'old stale',
  ]);
  expect(apps[1].worst.rule).toBe('memory-limit');
  const leak = apps.find(({ app }) => app === 'mail').worst;
  expect(leak.place.name).toBe('main.send');

  // The alarm's evidence opens on the peak, and the leak's on all that it grew.
  expect(apps[1].worst.evidence.at(-1).link).toContain('level=peak');
  const opened = new URLSearchParams(leak.evidence.find(({ link }) => link).link.split('?')[1]);
  const sides = Object.fromEntries(
    ['kind', 'from', 'to', 'baseFrom', 'baseTo'].map((name) => [name, opened.get(name)]),
  );
  const growth = await server.api.diff({ selector: 'mail', ...sides });
  expect(growth.base.total).toBe(10);
  expect(leak.summary).toContain(`from 10 to ${growth.total} `);
}, 180_000);
