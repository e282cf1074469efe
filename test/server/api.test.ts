import { request } from 'node:http';
import { Validator } from '@seriousme/openapi-schema-validator';
import { beforeAll, expect, it } from 'vitest';
import { ROUTES } from '../../src/api/routes.js';
import { MAX_QUERIES_AT_ONCE } from '../../src/server/api/routes.js';
import { heapAt } from '../history/store.js';
import { countsOf } from '../support/cpu.js';
import { byName, cpuAt, startUp } from '../support/history.js';
import { eventually } from '../support/service.js';
import { describeWith, go, scratchDir } from '../support/tools.js';

const MINUTE = 60_000;
const start = Math.floor(Date.now() / MINUTE) * MINUTE - 30 * MINUTE;
const fleet = { selector: 'shop', sampleType: 'samples' };
const shop = { ...fleet, raw: true };
let server;
let api;

beforeAll(async () => {
  server = await startUp();
  ({ api } = server);
  const send = (minute, instance, version, counts, labels = []) =>
    api.upload({
      app: 'shop',
      instance,
      labels: { 'service.version': version, env: 'prod' },
      bytes: cpuAt(start + minute * MINUTE, counts, { labels }),
    });
  await send(0, 'a', '1', { 'main;parse': 10, 'main;write': 5 });
  await send(0, 'b', '1', { 'main;parse': 20 }, [{ key: 'span_id', value: 'ab12' }]);
  await send(1, 'a', '2', { 'main;parse;grow': 40, 'main;write': 5 });
  for (const [minute, bytes] of [100, 300].entries())
    await api.upload({
      app: 'shop',
      instance: 'a',
      bytes: heapAt(start + minute * MINUTE, { cache: [bytes, bytes] }),
    });
});

/** Calls the client, and checks the reply against the schema that the OpenAPI document publishes. */
async function checked(method, route, query) {
  const reply = await api[method](query);
  expect(ROUTES[`GET /api/v1/${route}`].reply.parse(reply)).toEqual(reply);
  return reply;
}

it('serves a valid OpenAPI document with every route', async () => {
  const document = await (await fetch(`${server.url}/api/v1/openapi.json`)).json();
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  for (const [method, path] of Object.keys(ROUTES).map((name) => name.split(' ')))
    expect(document.paths[path]).toHaveProperty(method.toLowerCase());
});

it('lists apps, kinds, labels and profiles', async () => {
  expect((await checked('apps', 'apps')).apps).toMatchObject([
    {
      name: 'shop',
      kinds: ['cpu', 'heap'],
      instanceCount: 2,
      versions: [{ version: '2' }, { version: '1' }],
    },
  ]);
  expect((await checked('kinds', 'kinds')).kinds[0].measures[1].rate).toEqual({
    unit: 'cores',
    factor: 1e-9,
  });
  const { labels } = await checked('labelNames', 'labels');
  expect(labels.map(({ name }) => name)).toEqual(['app', 'env', 'instance', 'span_id', 'version']);
  const { values } = await checked('labelValues', 'labels/{name}', { name: 'instance', prefix: 'B' });
  expect(values).toMatchObject([{ value: 'b', profileCount: 1 }]);
  const { profiles, isTruncated } = await checked('profiles', 'profiles', { kind: 'cpu', limit: 1 });
  expect(isTruncated).toBe(true);
  expect(countsOf(await api.profile(profiles[0].id))).toEqual({ 'main;parse;grow': 40, 'main;write': 5 });
});

it('merges by label, by range and by the labels of samples', async () => {
  const counts = async (query) => countsOf(await api.merge(query));
  expect(await counts({ selector: 'shop{version=~"1|3"}' })).toEqual({ 'main;parse': 30, 'main;write': 5 });
  expect(await counts({ selector: 'shop{span_id="ab12"}' })).toEqual({ 'main;parse': 20 });
  expect(await counts({ from: new Date(start + 1), focus: 'grow' })).toEqual({ 'main;parse;grow': 40 });
  expect(countsOf(await api.merge({ kind: 'heap' }), 1)).toEqual({ cache: 200 });
});

it('answers each report', async () => {
  expect(byName(await checked('top', 'top', shop))).toEqual({ main: 80, parse: 70, grow: 40, write: 10 });
  // Each profile is of one second, and stands for a minute.
  expect((await checked('top', 'top', fleet)).total).toBe(80 * 60);
  const { flame } = await checked('flame', 'flame', { ...shop, path: ['main', 'parse'] });
  expect(flame).toMatchObject({ names: ['parse', 'grow'], total: [70, 40], self: [30, 40] });
  const { callers, callees } = await checked('sandwich', 'sandwich', { ...shop, function: 'parse' });
  expect([callers.names, callees.names]).toEqual([
    ['parse', 'main'],
    ['parse', 'grow'],
  ]);
  const { functions } = await checked('lines', 'lines', { ...shop, function: 'parse' });
  expect(functions[0].lines).toEqual([{ line: 5, flat: 30, cum: 70 }]);
  expect((await checked('graph', 'graph', shop)).edges.map(({ weight }) => weight)).toEqual([70, 40, 10]);
  expect((await checked('tags', 'tags', shop)).tags).toMatchObject([{ key: 'span_id', total: 20 }]);
  const sides = { selector: 'shop{version="2"}', baseSelector: 'shop{version="1"}' };
  expect(byName(await checked('diff', 'diff', { ...shop, ...sides }), 'flat')).toEqual({
    grow: 40,
    parse: -30,
    main: 0,
  });
});

it('charts values by label and for one function', async () => {
  const range = { ...fleet, from: start, to: start + 2 * MINUTE, step: '1m' };
  const values = ({ lines }) => lines.map(({ labels, points }) => [labels, points.map(({ value }) => value)]);
  expect(values(await checked('timeline', 'timeline', { ...range, groupBy: ['instance'] }))).toEqual([
    [{ instance: 'a' }, [15 * 60, 45 * 60]],
    [{ instance: 'b' }, [20 * 60]],
  ]);
  expect(values(await api.timeline({ ...range, function: 'parse', cost: 'flat' }))).toEqual([
    [{}, [30 * 60, 0]],
  ]);
});

it.each([
  [{ selector: 'shpo' }, 'the apps are shop'],
  [{ selector: 'shop{env="dev"}' }, 'the values of env are prod'],
  [{ selector: 'shop', kind: 'mutex' }, 'the kinds that it has are'],
  [{ selector: 'shop', from: '-1m' }, 'the latest is from'],
])('says what there is instead of %j', async (query, message) => {
  expect((await api.top(query)).empty.message).toContain(message);
  await expect(api.merge(query)).rejects.toMatchObject({
    status: 404,
    message: expect.stringContaining(message),
  });
});

it.each([
  [{ selecter: 'shop' }, 'no parameter "selecter"'],
  [{ selector: 'shop{env' }, 'needs one of ='],
  [{ from: 'yesterday' }, 'is not a time'],
  [{ from: 'now', to: '-1h' }, 'the range is empty'],
  [{ sampleType: 'bytes' }, 'no sample type "bytes"'],
  [{ focus: '(' }, 'not a Go regular expression'],
])('refuses %j', async (query, message) => {
  await expect(api.top(query)).rejects.toMatchObject({
    status: 400,
    message: expect.stringContaining(message),
  });
});

it('frees the places of queries whose clients went away', async () => {
  for (let round = 0; round < 3; round++) {
    const sent = Array.from({ length: MAX_QUERIES_AT_ONCE }, () => {
      const call = request(`${server.url}/api/v1/flame?selector=shop`, { agent: false }).on(
        'error',
        () => {},
      );
      return new Promise((resolve) => call.end(() => resolve(call.destroy())));
    });
    await Promise.all(sent);
  }
  await eventually(async () => expect((await api.top(shop)).total).toBe(80));
  expect(server.logs.filter(({ level }) => level === 'error')).toEqual([]);
});

describeWith(['go'], 'go tool pprof', () => {
  it('reads a merge from its URL, and shows the reason for a refusal', () => {
    const top = (query) =>
      go(['tool', 'pprof', '-top', '-sample_index=0', `${server.url}/api/v1/merge?${query}`], {
        env: { ...process.env, PPROF_TMPDIR: scratchDir() },
      });
    expect(top('selector=shop{version="2"}')).toMatch(/40 88.89%.*grow/);
    expect(() => top('selector=nothing')).toThrow('the apps are shop');
  });
});
