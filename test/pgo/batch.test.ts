import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ABSENT, listAll } from '../../src/bucket/bucket.js';
import { openMemoryBucket } from '../../src/bucket/memory.js';
import { findEdges } from '../../src/pgo/edges/table.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { mergeBatch } from '../../src/worker/batch.js';
import { deleteApp } from '../../src/worker/delete-app.js';
import { LostRace, readLedger } from '../../src/worker/sum/ledger.js';
import { COUNT, CPU, countsOf, cpuProfile, heapProfile } from '../support/cpu.js';
import { CALLING_THREAD } from '../support/threads.js';

const START = 1_600_000_000_000;

/** One app in a bucket whose clock the test sets. */
function world(windowMillis = 0) {
  let now = START;
  let ids = 0;
  const bucket = openMemoryBucket(() => now);
  const setAside = [];
  const settings = {
    bucket,
    threads: CALLING_THREAD,
    windowMillis,
    pruneRules: new Map(),
    maxProfileBytes: 1 << 20,
    onSetAside: (_app, key, reason) => setAside.push({ key, reason }),
  };
  const published = async () => (await bucket.get('shop/default.pgo'))?.bytes;
  return {
    bucket,
    setAside,
    published,
    counts: async (column = 0) => countsOf(await published(), column),
    keys: async (folder) => (await listAll(bucket, folder)).map(({ key }) => key),
    stage(bytes, at = 0, id = `id${ids++}`) {
      now = START + at;
      return bucket.put(`shop/staging/${id}`, bytes, ABSENT);
    },
    /** Works as a newly started worker would, until there is nothing to do. */
    async merge(changes = {}) {
      const memory = { receipts: new Map() };
      for (let hasMore = true; hasMore; ) {
        hasMore = await mergeBatch({ ...settings, ...changes }, 'shop', memory).then(
          (result) => result.hasMore,
          (error) => error instanceof LostRace || Promise.reject(error),
        );
      }
    },
  };
}

/** The bucket with `before` run ahead of each call. */
function intercepted(bucket, before) {
  const wrap =
    (name) =>
    async (...args) => {
      await before();
      return bucket[name](...args);
    };
  return {
    ...Object.fromEntries(['get', 'stat', 'put', 'delete', 'folders'].map((name) => [name, wrap(name)])),
    async *list(folder) {
      await before();
      yield* bucket.list(folder);
    },
  };
}

class Killed extends Error {}
const ignoreKilled = (error) => (error instanceof Killed ? undefined : Promise.reject(error));

function dyingAfter(bucket, calls, pause = async () => {}) {
  let left = calls;
  return intercepted(bucket, async () => {
    await pause();
    if (left-- <= 0) throw new Killed();
  });
}

describe('the window', () => {
  it('holds exactly the uploads within it of the newest, whatever the order and the batches', async () => {
    const arrival = fc.record({
      at: fc.nat(300),
      stack: fc.nat(5),
      count: fc.integer({ min: 1, max: 9 }),
      merge: fc.nat(3),
    });
    await fc.assert(
      fc.asyncProperty(
        fc.array(arrival, { minLength: 1, maxLength: 60, size: 'max' }),
        fc.constantFrom(1, 40, 250, 1000),
        async (arrivals, window) => {
          const app = world(window);
          for (const { at, stack, count, merge } of arrivals) {
            await app.stage(
              cpuProfile({ [`main;f${stack}`]: count }, { header: { timeNanos: BigInt(at + 1) } }),
              at,
            );
            if (merge > 0) await app.merge();
          }
          await app.merge();
          const newest = Math.max(...arrivals.map(({ at }) => at));
          const inside = arrivals.filter(({ at }) => at >= newest - window);
          const expected = {};
          for (const { stack, count } of inside)
            expected[`main;f${stack}`] = (expected[`main;f${stack}`] ?? 0) + count;
          expect(await app.counts()).toEqual(expected);
          const { header, functions } = decodeProfile(await app.published());
          expect(header.durationNanos).toBe(BigInt(inside.length) * 1_000_000_000n);
          expect(header.timeNanos).toBe(BigInt(Math.min(...inside.map(({ at }) => at)) + 1));
          expect(functions.count).toBe(Object.keys(expected).length + 1);
          expect((await app.keys('shop/')).length).toBeLessThan(22);
        },
      ),
      { numRuns: 25 },
    );
  });

  it('can be shortened, switched off and switched on again', async () => {
    const app = world(1000);
    for (const at of [0, 500, 900]) await app.stage(cpuProfile({ [`t${at}`]: 1 }), at);
    await app.merge();
    await app.merge({ windowMillis: 400 });
    expect(await app.counts()).toEqual({ t500: 1, t900: 1 });
    await app.stage(cpuProfile({ t5000: 1 }), 5000);
    await app.merge({ windowMillis: 0 });
    await app.stage(cpuProfile({ t5100: 1 }), 5100);
    await app.merge();
    expect(await app.counts()).toEqual({ t500: 1, t900: 1, t5000: 1, t5100: 1 });
    await app.stage(cpuProfile({ t9000: 1 }), 9000);
    await app.merge();
    expect(await app.counts()).toEqual({ t9000: 1 });
  });

  it('is not moved by an object that is set aside', async () => {
    const app = world(100);
    await app.stage(cpuProfile({ kept: 1 }));
    await app.stage(heapProfile(), 9000);
    await app.merge();
    expect(await app.counts()).toEqual({ kept: 1 });
  });
});

describe('counting once', () => {
  it('survives workers that race and die at any step', async () => {
    await fc.assert(
      fc.asyncProperty(
        fc.scheduler(),
        fc.array(fc.nat(45), { minLength: 3, maxLength: 3 }),
        async (scheduler, lifetimes) => {
          const app = world(1000);
          await app.bucket.put('shop/default.pgo', cpuProfile({ adopted: 7 }));
          const pause = () => scheduler.schedule(Promise.resolve());
          const sending = async () => {
            for (const id of ['a', 'b', 'a', 'c', 'b'])
              await pause().then(() => app.stage(cpuProfile({ [id]: 1 }), 0, id));
          };
          const working = async (calls) => {
            const bucket = dyingAfter(app.bucket, calls, pause);
            for (;;) await app.merge({ bucket });
          };
          await scheduler.waitFor(
            Promise.all([sending(), ...lifetimes.map((calls) => working(calls).catch(ignoreKilled))]),
          );
          await app.merge();
          expect(await app.counts()).toEqual({ adopted: 7, a: 1, b: 1, c: 1 });
          expect(await app.keys('shop/staging/')).toEqual([]);
          const { ledger } = await readLedger(app.bucket, 'shop');
          const committed = (await app.keys('shop/pgo/parts/')).filter(
            (key) => Number(key.split('-')[1]) <= ledger.sequence,
          );
          expect(committed.length).toBe(1 + ledger.packs.length);
        },
      ),
      { numRuns: 150 },
    );
  });

  it('recognises a retry after its receipt has been sealed', async () => {
    const app = world();
    const profile = cpuProfile({ main: 1 });
    for (let id = 0; id < 1200; id++) await app.stage(profile, id, `id${id}`);
    await app.merge();
    expect((await readLedger(app.bucket, 'shop')).ledger.sealedReceipts.length).toBe(1);
    await app.stage(profile, 2000, 'id3');
    await app.merge();
    expect(await app.counts()).toEqual({ main: 1200 });
  });

  it('never brings back a deleted profile, wherever the deletion stops or a worker cuts in', async () => {
    await fc.assert(
      fc.asyncProperty(fc.scheduler(), fc.nat(25), async (scheduler, calls) => {
        const app = world(1000);
        await app.stage(cpuProfile({ merged: 1 }));
        await app.merge();
        await app.stage(cpuProfile({ pending: 1 }));
        const pause = () => scheduler.schedule(Promise.resolve());
        const deleting = deleteApp(dyingAfter(app.bucket, calls, pause), 'shop').catch(ignoreKilled);
        const [isDone] = await scheduler.waitFor(
          Promise.all([deleting, app.merge({ bucket: intercepted(app.bucket, pause) })]),
        );
        if (isDone) expect(await app.published()).toBeUndefined();
        await app.stage(cpuProfile({ later: 1 }));
        await app.merge();
        const counts = await app.counts();
        if (isDone) expect(counts).toEqual({ later: 1 });
        else expect(counts.later === 1 && Object.values(counts).every((count) => count === 1)).toBe(true);
      }),
      { numRuns: 200 },
    );
  });
});

describe('what is merged', () => {
  it("adopts autopgo's default.pgo, which then ages out like an upload", async () => {
    const app = world(100);
    const theirs = cpuProfile({ old: 5 });
    await app.bucket.put('shop/default.pgo', theirs);
    await app.merge();
    expect(Buffer.from(await app.published())).toEqual(theirs);
    await app.stage(cpuProfile({ fresh: 1 }), 5000, '1758000000000000000');
    await app.merge();
    expect(await app.counts()).toEqual({ old: 5, fresh: 1 });
    await app.stage(cpuProfile({ fresh: 1 }), 5101);
    await app.merge();
    expect(await app.counts()).toEqual({ fresh: 1 });
  });

  it('drops labels, and puts any CPU profile into the two columns of the Go runtime', async () => {
    const app = world();
    const variants = [
      { labels: [{ key: 'route', value: '/a' }] },
      {
        header: { sampleTypes: [{ type: 'cpu', unit: 'microseconds' }, COUNT] },
        values: (n) => [n * 10_000n, n],
      },
      { header: { sampleTypes: [CPU] }, values: (n) => [n * 10_000_000n] },
      { header: { sampleTypes: [COUNT] }, values: (n) => [n] },
    ];
    for (const variant of variants) await app.stage(cpuProfile({ 'main;work': 3 }, variant));
    await app.merge();
    const { header, samples, labels } = decodeProfile(await app.published());
    expect(header.sampleTypes).toEqual([COUNT, CPU]);
    expect([[...samples.values], labels.key.length]).toEqual([[12n, 120_000_000n], 0]);
  });

  it('sets aside what it cannot merge, and merges the rest exactly', async () => {
    const app = world();
    const huge = cpuProfile({ big: 2n ** 62n + 1n }, { values: (n) => [n, 1] });
    const objects = {
      huge,
      heap: heapProfile(),
      junk: Buffer.from('<html>'),
      diff: cpuProfile({ a: -1 }),
      again: huge,
      good: cpuProfile({ a: 1 }),
    };
    for (const [at, [id, bytes]] of Object.entries(objects).entries()) await app.stage(bytes, at, id);
    await app.merge();
    expect(await app.counts()).toEqual({ big: 2n ** 62n + 1n, a: 1 });
    expect(app.setAside).toEqual([
      { key: 'shop/rejected/heap', reason: expect.stringContaining('not a CPU profile') },
      { key: 'shop/rejected/junk', reason: expect.stringContaining('HTML') },
      { key: 'shop/rejected/diff', reason: expect.stringContaining('negative') },
      { key: 'shop/rejected/again', reason: expect.stringContaining('overflows') },
    ]);
    expect(Buffer.from((await app.bucket.get('shop/rejected/again')).bytes)).toEqual(huge);
    expect(await app.keys('shop/staging/')).toEqual([]);
  });

  it('prunes only what it publishes, so that a rule can be undone', async () => {
    const app = world();
    await app.stage(cpuProfile({ 'main;log.Print;write': 2, 'main;log.Keep': 1 }));
    await app.merge({ pruneRules: new Map([['shop', [{ drop: '^log\\.', keep: 'Keep' }]]]) });
    expect(await app.counts()).toEqual({ main: 2, 'main;log.Keep': 1 });
    await app.merge();
    expect(await app.counts()).toEqual({ 'main;log.Print;write': 2, 'main;log.Keep': 1 });
    const before = await app.bucket.stat('shop/default.pgo');
    await app.merge();
    expect(await app.bucket.stat('shop/default.pgo')).toEqual(before);
  });

  it.each([
    ['{"version": 2}', 'upgrade hotedge'],
    ['{"vers', 'verify --repair'],
  ])('leaves uploads staged when the ledger is %s', async (ledger, remedy) => {
    const app = world();
    await app.bucket.put('shop/pgo/ledger.json', Buffer.from(ledger));
    await app.stage(cpuProfile({ a: 1 }));
    await expect(app.merge()).rejects.toThrow(remedy);
    expect((await app.keys('shop/staging/')).length).toBe(1);
  });
});

it('keeps one stack for all the builds of a source, with its recursive edge, as they come and age out', async () => {
  const { stage, merge, published } = world(3000);
  for (let build = 0; build < 8; build++) {
    const mapping = { file: '/shop', buildId: `build${build}`, start: 0n, limit: 0x1000n };
    const frames = [2, 1].map((at) => ({
      name: 'fib',
      line: 6,
      startLine: 5,
      address: BigInt(16 * build + at),
      mapping,
    }));
    const samples = [{ stack: frames, values: [1, 10] }];
    await stage(
      encodeProfile(buildProfile({ sampleTypes: [COUNT, CPU], periodType: CPU }, samples)),
      build * 1001,
    );
    await merge();
  }
  const sum = decodeProfile(await published());
  expect([...sum.samples.values]).toEqual([3n, 30n]);
  expect(findEdges(sum).edges).toMatchObject([{ weight: 3n }]);
  expect(sum.mappings).toMatchObject([{ buildId: 0 }]);
});
