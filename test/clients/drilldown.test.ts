// The requests are written from the source of Profiles Drilldown and profilecli.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { beforeAll, expect, it } from 'vitest';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile, readSamples } from '../../src/profile/samples.js';
import { buildFlame } from '../../src/reports/flame.js';
import { pairViews } from '../../src/reports/subtract.js';
import { makeView } from '../../src/reports/view.js';
import { encodeMessage } from '../../src/server/protocols/connect/codec.js';
import { toFlameGraph, toTree } from '../../src/server/protocols/grafana/flame.js';
import { hotedge } from '../support/cli.js';
import { COUNT, CPU, cpuProfile } from '../support/cpu.js';
import { cpuAt, startUp } from '../support/history.js';

const TYPE = 'process_cpu:cpu:nanoseconds:cpu:nanoseconds';
const time = Math.floor(Date.now() / 60_000) * 60_000 - 600_000;
let server;

const send = (path, init = {}, token = 'reader') =>
  fetch(server.url + path, { ...init, headers: { authorization: `Bearer ${token}`, ...init.headers } });
const post = (path, body, token) =>
  send(
    path,
    { method: 'POST', body: JSON.stringify(body), headers: { 'content-type': 'application/json' } },
    token,
  );
const render = (route, parameters) => send(`/pyroscope/${route}?${new URLSearchParams(parameters)}`);
const store = async (app, body) =>
  expect((await send(`/api/v1/ingest?app=${app}`, { method: 'POST', body }, 'writer')).status).toBe(201);

beforeAll(async () => {
  server = await startUp(['--read-token', 'reader', '--ingest-token', 'writer'], 'reader');
  await store('shop', cpuAt(time, { a: 4, 'a;b': 2 }));
  await store('shop', cpuAt(time + 30_000, { 'a;b': 5 }, { labels: [{ key: 'endpoint', value: '/cart' }] }));
});

it('renders a flame graph with its timeline, and a call graph', async () => {
  const asked = {
    query: `${TYPE}{service_name="shop",}`,
    from: time,
    until: time + 60_000,
    'max-nodes': 16384,
  };
  const json = await (await render('render', { ...asked, format: 'json', groupBy: 'endpoint' })).json();
  expect(json).toMatchObject({
    version: 1,
    flamebearer: { names: ['total', 'a', 'b'], numTicks: 11e7, maxSelf: 7e7 },
    metadata: { format: 'single', units: 'samples', sampleRate: 1e9, name: 'cpu' },
    // A point is the rate times the step, and each profile is of one second.
    timeline: { startTime: time / 1000, durationDelta: 15, samples: [15 * 6e7, 0, 15 * 5e7, 0] },
    groups: { '*': { samples: [15 * 6e7, 0, 0, 0] }, '/cart': { samples: [0, 0, 15 * 5e7, 0] } },
  });
  const total = async (query) =>
    (await (await render('render', { query, from: 'now-1h' })).json()).flamebearer.numTicks;
  expect([
    await total(`{endpoint="/cart",__name__="${TYPE}"}`),
    await total(TYPE),
    await total(`${TYPE}{pod="x"}`),
  ]).toEqual([5e7, 11e7, 0]);
  expect(await (await render('render', { ...asked, format: 'dot' })).text()).toMatch(/^digraph/);
  for (const [wrong, message] of [
    [{ query: '' }, 'query: give a profile type'],
    [{ query: 'cpu{}' }, 'should look like process_cpu'],
    [{ from: 'soon' }, 'from: "soon" is not a time'],
    [{ until: time }, 'from must be before until'],
    [{ 'max-nodes': 'many' }, 'not a whole number'],
    [{ format: 'png' }, 'json or dot'],
  ]) {
    const reply = await render('render', { ...asked, ...wrong });
    expect([reply.status, (await reply.json()).message]).toEqual([400, expect.stringContaining(message)]);
  }
});

it('renders a diff of two ranges', async () => {
  const [leftQuery, middle] = [`${TYPE}{service_name="shop"}`, time + 30_000];
  const sides = {
    leftQuery,
    rightQuery: leftQuery,
    leftFrom: time,
    leftUntil: middle,
    rightFrom: middle,
    rightUntil: 'now',
  };
  const { flamebearer, ...rest } = await (await render('render-diff', sides)).json();
  expect(rest).toMatchObject({ leftTicks: 6e7, rightTicks: 5e7, metadata: { format: 'double' } });
  expect(flamebearer.levels[2]).toEqual([4e7, 2e7, 2e7, 0, 5e7, 5e7, 2]);
  const other = await render('render-diff', {
    ...sides,
    rightQuery: 'memory:inuse_space:bytes:space:bytes{}',
  });
  expect(other.status).toBe(400);
});

it('trims a profile for PGO, and keeps the lines of calls', async () => {
  const at = (name, line) => ({ name, line, address: line });
  const stacks = [
    [at('leaf', 3), at('mid', 20), at('main', 30)],
    [at('leaf', 4), at('mid', 20), at('other', 40)],
    [at('mid', 20), at('main', 30)],
  ];
  const samples = stacks.map((stack) => ({ stack, values: [1, 10] }));
  await store('pgo', encodeProfile(buildProfile({ sampleTypes: [COUNT, CPU], periodType: CPU }, samples)));
  const body = encodeMessage('ProfileRequest', 'proto', {
    profileTypeID: TYPE,
    labelSelector: '{service_name="pgo"}',
    stackTraceSelector: { goPgo: { keepLocations: 2, aggregateCallees: true } },
  });
  const headers = { 'content-type': 'application/proto' };
  const reply = await send('/querier.v1.QuerierService/SelectMergeProfile', {
    method: 'POST',
    body,
    headers,
  });
  const found = [...readSamples(decodeProfile(Buffer.from(await reply.arrayBuffer())))];
  expect(
    found.map(({ stack, values }) => `${stack.map(({ name, line }) => `${name}:${line}`)} ${values}`).sort(),
  ).toEqual(['leaf:0,mid:20 20', 'mid:0,main:30 10']);
});

it("has samples' labels in its own API too", async () => {
  const { labels } = await server.api.labelNames({ selector: 'shop' });
  expect(labels).toEqual([
    { name: 'app', valueCount: 1 },
    { name: 'endpoint', valueCount: 1, isOnSamples: true },
  ]);
  expect((await server.api.labelValues({ name: 'endpoint', prefix: '/C' })).values).toEqual([
    { value: '/cart', profileCount: 1, firstSeen: time + 30_000, lastSeen: time + 30_000 },
  ]);
});

it('needs a token that may write to change settings, bounds them, and verifies them', async () => {
  const set = (name, value, token) =>
    post('/settings.v1.SettingsService/Set', { setting: { name, value } }, token);
  const statuses = [];
  for (const call of [
    ['a', '1', 'reader'],
    ['', '1', 'writer'],
    ['a', 'x'.repeat(200_000), 'writer'],
    ['b', 'x'.repeat(200_000), 'writer'],
  ])
    statuses.push((await set(...call)).status);
  expect(statuses).toEqual([403, 400, 200, 400]);
  const { settings } = await (await post('/settings.v1.SettingsService/Get', {})).json();
  expect(settings.map(({ name }) => name)).toEqual(['a']);
  expect((await fetch(`${server.url}/ready`)).status).toBe(200);
  await server.stop();
  const file = join(server.dataDir, '_settings', 'grafana.json');
  writeFileSync(file, readFileSync(file, 'utf8').replace('xx', 'xy'));
  expect((await hotedge(['verify', '--data-dir', server.dataDir])).stdout).toContain(
    '_settings/grafana.json',
  );
});

/** Each path's self, as Grafana finds it: a node's parent is the one above that contains it. */
function readLevels({ names, levels }, width, side) {
  const selves = {};
  let above = [];
  for (const { values } of levels) {
    const nodes = [];
    for (let at = 0, end = 0n; at < values.length; at += width) {
      const [gap, total, self] = values.slice(at + 3 * side);
      const start = end + gap;
      end = start + total;
      if (total === 0n) continue;
      const parent = above.find((node) => node.start + node.self <= start && end <= node.end);
      const path = parent ? [...parent.path, names[values[at + width - 1]]] : [];
      nodes.push({ start, end, self, path });
      if (self > 0n) selves[path.join(';')] = Number(self);
    }
    above = nodes;
  }
  return selves;
}

function readTree(bytes) {
  const selves = {};
  let at = 0;
  const varint = () => (bytes[at] < 0x80 ? bytes[at++] : bytes[at++] - 0x80 + 0x80 * varint());
  const read = (above) => {
    const length = varint();
    const path = [...above, bytes.toString('utf8', at, at + length)];
    at += length;
    const self = varint();
    if (self > 0) selves[path.slice(1).join(';')] = self;
    for (let children = varint(); children > 0; children--) read(path);
  };
  read([]);
  expect(at).toBe(bytes.length);
  return selves;
}

it('lays out any tree so that it reads back, and trims it without losing anything', () => {
  const stack = fc
    .array(fc.constantFrom('a', 'b', 'ç'), { minLength: 1, maxLength: 4 })
    .map((names) => names.join(';'));
  const counts = fc.dictionary(stack, fc.integer({ min: 1, max: 100_000 }), {
    minKeys: 1,
    noNullPrototype: true,
  });
  const sum = (selves) => Object.values(selves).reduce((all, one) => all + one, 0);
  const options = { sampleIndex: 'samples' };
  fc.assert(
    fc.property(counts, counts, fc.integer({ min: 1, max: 6 }), (left, right, maxNodes) => {
      const profiles = [left, right].map((one) => decodeProfile(cpuProfile(one)));
      const { base, head } = pairViews(...profiles, options);
      const read = (limit) => {
        const single = buildFlame(makeView(profiles[0], options), { maxNodes: limit });
        const diff = toFlameGraph(buildFlame(head, { base, maxNodes: limit }));
        return [
          readLevels(toFlameGraph(single), 4, 0),
          readTree(Buffer.from(toTree(single))),
          readLevels(diff, 7, 0),
          readLevels(diff, 7, 1),
        ];
      };
      expect(read(undefined)).toEqual([left, left, left, right]);
      expect(read(maxNodes).map(sum)).toEqual([left, left, left, right].map(sum));
    }),
    { seed: 18, numRuns: 60 },
  );
});
