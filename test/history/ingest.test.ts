import { randomBytes } from 'node:crypto';
import { expect, it, vi } from 'vitest';
import { cpuProfile, heapProfile } from '../support/cpu.js';
import { nanos, openStore, T0 } from './store.js';

const bytes = cpuProfile({ main: 1 });
const contention = (stack) => {
  const sampleTypes = [
    { type: 'contentions', unit: 'count' },
    { type: 'delay', unit: 'nanoseconds' },
  ];
  return cpuProfile({ [stack]: 1 }, { header: { sampleTypes, periodType: sampleTypes[0] } });
};

it('reads the kind from the content, and checks one that is stated', async () => {
  const { ingest } = await openStore();
  const kindOf = async (content, kind) => (await ingest({ app: 'shop', bytes: content, kind })).kind;
  expect(await kindOf(heapProfile())).toBe('heap');
  expect(await kindOf(contention('main;runtime.chanrecv1'))).toBe('block');
  expect(await kindOf(contention('main;sync.(*Mutex).Unlock'))).toBe('mutex');
  expect(await kindOf(contention('main'), 'mutex')).toBe('mutex');
  await expect(kindOf(heapProfile(), 'goroutine')).rejects.toThrow('this is not a goroutine profile');
  await expect(kindOf(bytes, 'trace')).rejects.toThrow('this is not a trace');
});

it("gives other tools' labels one name, and keeps an app's name as given", async () => {
  const { ingest } = await openStore();
  const labels = {
    'git.commit.sha': 'abc',
    'service.version': '1',
    environment: 'prod',
    service_repository: 'r',
    app: 'x',
    empty: '',
  };
  const receipt = await ingest({ app: 'Shop.API', instance: 'a', labels, bytes });
  expect(receipt.labels).toEqual({
    app: 'Shop.API',
    exported_app: 'x',
    instance: 'a',
    commit: 'abc',
    version: '1',
    env: 'prod',
    repository: 'r',
  });
  expect(receipt.key).toBe(`shop-api/staging/${receipt.id}`);
});

it("takes a profile's own time, unless it has none or one in 1970", async () => {
  const { ingest } = await openStore();
  const timeOf = async (own, time) =>
    (await ingest({ app: 'a', time, bytes: cpuProfile({ a: 1 }, { header: { timeNanos: own } }) })).time;
  expect([await timeOf(nanos(T0), T0 + 1), await timeOf(0n, T0 + 1), await timeOf(5n, T0 + 2)]).toEqual([
    T0,
    T0 + 1,
    T0 + 2,
  ]);
  const before = Date.now();
  expect(await timeOf(0n)).toBeGreaterThanOrEqual(before);
  await expect(timeOf(0n, T0 * 1000)).rejects.toThrow('check its unit');
});

it('stages for default.pgo only CPU pprofs that the selector lets in', async () => {
  const store = await openStore({ pgoSelector: 'env="prod"' });
  const prod = { app: 'shop', labels: { env: 'prod' }, bytes };
  const { key } = await store.ingest(prod);
  for (const change of [{ labels: {} }, { skipPgo: true }, { bytes: Buffer.from('main;read 3\n') }])
    await store.ingest({ ...prod, ...change });
  expect([await store.keys('shop/'), await store.counts()]).toEqual([[key], { main: 3, 'main;read': 3 }]);
});

it('completes a half-done upload on its retry, and does not take another app for a retry', async () => {
  const store = await openStore();
  const put = store.bucket.put.bind(store.bucket);
  const spy = vi
    .spyOn(store.bucket, 'put')
    .mockImplementation((key, ...rest) =>
      key.includes('staging') ? Promise.reject(new Error('down')) : put(key, ...rest),
    );
  const upload = { app: 'shop', bytes, idempotencyKey: 'k' };
  await expect(store.ingest({ ...upload, time: T0 })).rejects.toThrow('down');
  spy.mockRestore();
  await store.settle();
  const { key, time } = await store.ingest(upload);
  expect([time, await store.keys('shop/'), await store.counts()]).toEqual([T0, [key], { main: 1 }]);
  await store.ingest({ ...upload, app: 'other' });
  expect(await store.counts()).toEqual({ main: 2 });
});

it('refuses too many series or labels, without harm to the uploads beside them', async () => {
  const store = await openStore({ maxSeries: 2 });
  const send = (more) =>
    store.ingest({ app: 'shop', bytes, ...more }).then(
      () => 'stored',
      (error) => error.message,
    );
  const uploads = [
    { instance: 'a' },
    { instance: 'b' },
    { instance: 'c' },
    { instance: 'a' },
    { app: 'other' },
  ];
  expect(await Promise.all(uploads.map(send))).toEqual([
    'stored',
    'stored',
    expect.stringContaining('--max-series'),
    'stored',
    'stored',
  ]);
  expect(await send({ labels: { long: 'x'.repeat(2049) } })).toContain(
    '"long" has 2049 bytes, and the limit is 2048',
  );
  expect(await send({ labels: { line: 'a\nb' } })).toContain('control character');
  expect(
    await send({ labels: Object.fromEntries(Array.from({ length: 64 }, (_, at) => [at, 'x'])) }),
  ).toContain('the limit is 64');
  expect(await store.keys('shop/')).toHaveLength(3);
});

it('hands a trace back as it came, also after compaction', async () => {
  const store = await openStore();
  const traces = [0, 1].map(() => Buffer.concat([Buffer.from('go 1.23 trace\0\0\0'), randomBytes(5000)]));
  for (const trace of traces) {
    const { id, kind } = await store.ingest({ app: 'shop', bytes: trace });
    expect([kind, Buffer.from((await store.read(id)).bytes)]).toEqual(['trace', trace]);
    await store.settle();
  }
  const listed = await store.list({ kind: 'trace' });
  expect(await Promise.all(listed.map(async ({ id }) => Buffer.from((await store.read(id)).bytes)))).toEqual(
    traces,
  );
  await expect(store.merge({ kind: 'trace' })).rejects.toThrow('cannot be added up');
});
