import { expect, it } from 'vitest';
import { buildLabels } from '../../src/scrape/discovery/conventions.js';
import { isInShard, parseShard } from '../../src/scrape/discovery/discovery.js';
import { podTargets } from '../../src/scrape/kube/pod-target.js';
import { podOf } from '../support/registries.js';

function targetOf(options) {
  const skipped = [];
  const [target] = podTargets(podOf('shop-1', options), {
    defaults: {},
    portForward: 'never',
    onSkip: (_, reason) => skipped.push(reason),
  });
  return target ?? skipped[0];
}

const marked = {
  labels: { 'autopgo.scrape': 'true', 'autopgo.scrape.app': 'shop' },
  annotations: { 'autopgo.scrape.port': '7070' },
};

it.each([
  [marked, 'shop', 'http://127.0.0.1:7070/debug/pprof/profile'],
  [
    {
      labels: { 'autopgo.scrape': 'true', 'autopgo.app': 'cart' },
      annotations: { 'autopgo.port': '1', 'autopgo.path': '/p/cpu', 'autopgo.scheme': 'https' },
      ip: '::1',
    },
    'cart',
    'https://[::1]:1/p/cpu',
  ],
  [{ annotations: { 'profefe.com/enable': 'true' } }, 'shop-1', 'http://127.0.0.1:6060/debug/pprof/profile'],
  [
    {
      annotations: {
        'profefe.com/enable': 'true',
        'profefe.com/service': 'Shop.API',
        'profefe.com/port': '81',
        'profefe.com/path': '/x/',
      },
    },
    'Shop.API',
    'http://127.0.0.1:81/x/profile',
  ],
])('reads the marks of pod %#', (options, app, url) =>
  expect(targetOf(options)).toMatchObject({ app, url, instance: 'shop-1' }),
);

it.each([
  ['prod-shop-7d9f8', 'shop:1.16.0', 'shop 1.16.0'],
  ['prod-shop-7d9f8', 'shop:v1.16.0', 'shop 1.16.0'],
  ['prod-shop-7d9f8', 'shop:latest', 'shop 1.16.0'],
  ['prod-shop-7d9f8', 'shop:2025-03-01.4', 'shop 2025-03-01.4'],
  ['prod-shop-api-7d9f8', 'api:sha-4be1f2a', 'shop-api sha-4be1f2a'],
  ['prod-shop-worker-7d9f8', 'worker:2.0', 'shop-worker 2.0'],
])('names the app and the build of %s with %s, from a chart of helm create', (owner, image, expected) => {
  const labels = {
    'helm.sh/chart': 'shop-0.1.0',
    'app.kubernetes.io/name': 'shop',
    'app.kubernetes.io/instance': 'prod',
    'app.kubernetes.io/version': '1.16.0',
    'app.kubernetes.io/managed-by': 'Helm',
    'pod-template-hash': '7d9f8',
  };
  const annotations = { 'profiles.grafana.com/cpu.scrape': 'true', 'profiles.grafana.com/cpu.port': '6060' };
  const target = targetOf({
    labels,
    annotations,
    container: { image },
    ownerReferences: [{ kind: 'ReplicaSet', name: owner }],
  });
  expect(`${target.app} ${target.labels.version}`).toBe(expected);
});

it("takes only the kinds that Grafana's annotations name", () => {
  const marks = {
    'memory.scrape': 'true',
    'memory.port_name': 'debug',
    'block.scrape': 'true',
    'block.port': '9',
    'block.path': '/b',
    service_name: 'shop',
    service_git_ref: 'abc',
  };
  const annotations = Object.fromEntries(
    Object.entries(marks).map(([name, value]) => [`profiles.grafana.com/${name}`, value]),
  );
  const target = targetOf({ annotations, container: { ports: [{ name: 'debug', containerPort: 8 }] } });
  expect(target.urls).toEqual({ heap: 'http://127.0.0.1:8/debug/pprof/heap', block: 'http://127.0.0.1:9/b' });
  expect(target.labels).toEqual({
    namespace: 'prod',
    pod: 'shop-1',
    container: 'server',
    node: 'node-1',
    version: '1.4.2',
    commit: 'abc',
  });
});

it.each([
  ['registry.example:5000/shop', {}],
  ['shop:latest', {}],
  ['shop:20260301@sha256:0abc', { version: '20260301' }],
  ['shop:sha-4f2a9c1', { version: 'sha-4f2a9c1', commit: '4f2a9c1' }],
  ['shop:v1.2-3-g4f2a9c1', { version: 'v1.2-3-g4f2a9c1', commit: '4f2a9c1' }],
])('reads the build from the image %s', (image, labels) => expect(buildLabels({}, image)).toEqual(labels));

it.each([
  ['150Mi', 150 << 20],
  ['1G', 1e9],
  ['129e6', 129e6],
  ['2048000m', 2048],
  ['322122547200m', 322_122_548],
  ['1E9', 1e9],
  ['1e+9', 1e9],
  ['+5Mi', 5 << 20],
  ['1Pi', 2 ** 50],
  ['0', undefined],
])('reads the limit %s', (memory, bytes) =>
  expect(targetOf({ ...marked, container: { resources: { limits: { memory } } } }).memoryLimit).toBe(bytes),
);

it('passes over pods that are unmarked, not running or wrongly marked', () => {
  expect([targetOf({}), targetOf({ ...marked, status: { phase: 'Pending' } })]).toEqual([
    undefined,
    undefined,
  ]);
  expect(targetOf({ ...marked, annotations: { 'autopgo.scrape.port': '80@elsewhere' } })).toContain(
    "neither a port's number",
  );
});

it('puts each target in exactly one shard, whether they count from 0 or 1', () => {
  const targets = Array.from({ length: 300 }, (_, at) => ({
    app: 'shop',
    instance: `shop-${at}`,
    labels: {},
  }));
  for (const names of [
    ['0/3', '1/3', '2/3'],
    ['1/3', '2/3', '3/3'],
  ]) {
    const shards = names.map((name) => targets.filter((target) => isInShard(target, parseShard(name))));
    expect(new Set(shards.flat()).size).toBe(300);
    expect(shards.every(({ length }) => length > 70 && length < 130)).toBe(true);
  }
});
