import { describe, expect, it } from 'vitest';
import { DAY, HOUR, MINUTE } from '../../src/text/duration.js';
import { countsOf, cpuProfile } from '../support/cpu.js';
import { goroutinesAt, heapAt, nanos, openStore, T0 } from './store.js';

const HEAP = { kind: 'heap' };
const [ALLOCATED, IN_USE] = [0, 1];

/** Runs `check` on logs, on a segment, and on a catalog rebuilt from the bucket. */
async function inEveryState(store, check) {
  await check(store);
  await store.settle();
  await check(store);
  await check(await openStore({ bucket: store.bucket }));
}

describe('cumulative columns', () => {
  const send = (store, minute, stacks, more = {}) =>
    store.ingest({ app: 'shop', instance: 'a', bytes: heapAt(T0 + minute * MINUTE, stacks), ...more });
  const allocated = async (store) => (await store.list(HEAP)).map(({ totals }) => Number(totals[ALLOCATED]));

  it('become deltas, with no spike at first and nothing negative after a restart', async () => {
    const store = await openStore();
    await send(store, 0, { a: [1000, 10] });
    const { id } = await send(store, 1, { a: [1060, 20], b: [30, 40] });
    await send(store, 4, { a: [1090, 0], b: [30, 0] });
    await send(store, 5, { a: [5, 10], b: [9999, 0] });
    await send(store, 6, { a: [12, 10], b: [9999, 0] });
    await inEveryState(store, async (state) => {
      expect(await allocated(state)).toEqual([0, 90, 30, 0, 7]);
      expect((await state.list(HEAP)).map(({ durationNanos }) => durationNanos)).toEqual(
        [0, 1, 3, 0, 1].map((n) => nanos(n * MINUTE)),
      );
      expect(await state.counts(HEAP, ALLOCATED)).toEqual({ a: 97, b: 30 });
      expect(await state.counts(HEAP, IN_USE)).toEqual({ a: 10, b: 8 });
      expect((await state.merge(HEAP)).seconds).toBeCloseTo(300);
      expect(countsOf((await state.read(id)).bytes, ALLOCATED)).toEqual({ a: 1060, b: 30 });
    });
  });

  it('go on from the stored profile after our own restart, compacted or not', async () => {
    let store = await openStore();
    await send(store, 0, { a: [100, 1] });
    store = await openStore({ bucket: store.bucket });
    await send(store, 1, { a: [103, 1] });
    await store.settle();
    store = await openStore({ bucket: store.bucket });
    await send(store, 2, { a: [110, 1] });
    expect(await allocated(store)).toEqual([0, 3, 7]);
  });

  it('are kept apart by process, and count a retry or a late profile no further', async () => {
    const store = await openStore();
    const one = { processId: 'one' };
    await send(store, 0, { a: [100, 1] }, one);
    await send(store, 1, { a: [5000, 1] }, { processId: 'two' });
    await Promise.all([1, 2].map(() => send(store, 3, { a: [130, 1] }, { ...one, idempotencyKey: 'k' })));
    await send(store, 2, { a: [120, 1] }, one);
    await send(store, 4, { a: [131, 1] }, one);
    expect(await allocated(store)).toEqual([0, 0, 0, 30, 1]);
    expect(await store.series(HEAP)).toMatchObject([{ profileCount: 5 }]);
  });

  it('recover from a profile dated in the future', async () => {
    const store = await openStore();
    await send(store, ((Date.now() + DAY - T0) / MINUTE) | 0, { a: [1, 1] });
    await send(store, 0, { a: [10, 1] }).then(() => new Promise((resolve) => setTimeout(resolve, 2)));
    await send(store, 1, { a: [15, 1] });
    await send(store, 2, { a: [17, 1] });
    expect((await allocated(store))[2]).toBe(2);
  });

  it('are taken as they are if they are deltas already, or come from no known process', async () => {
    const store = await openStore();
    await send(store, 0, { a: [5, 1] }, { counters: 'delta' });
    await send(store, 1, { a: [6, 1] }, { counters: 'delta' });
    await send(store, 2, { a: [7, 1] }, { instance: undefined });
    await store.ingest({
      app: 'shop',
      instance: 'a',
      bytes: heapAt(T0 + HOUR, { a: [8, -1] }, nanos(MINUTE)),
    });
    await inEveryState(store, async (state) => expect(await allocated(state)).toEqual([5, 6, 7, 8]));
  });
});

describe('snapshots', () => {
  const GOROUTINE = { kind: 'goroutine' };
  const run = async (store, instance, from, to, counts, labels = {}) => {
    for (let minute = from; minute < to; minute++)
      await store.ingest({
        app: 'shop',
        instance,
        labels,
        bytes: goroutinesAt(T0 + minute * MINUTE, counts),
      });
  };

  it('are summed over the instances alive, and exact at an instant', async () => {
    const store = await openStore();
    for (const instance of ['a', 'b', 'c']) {
      await run(store, instance, 0, 1, { serve: 11, huge: 2n ** 55n + 1n });
      await run(store, instance, 1, 3, { serve: 10, huge: 2n ** 55n + 1n });
    }
    await run(store, 'd', 2, 3, { serve: 100 });
    await inEveryState(store, async (state) => {
      expect((await state.counts(GOROUTINE)).serve).toBe(Math.round((33 + 30 + 130) / 3));
      expect(await state.counts({ ...GOROUTINE, level: 'latest' })).toEqual({
        serve: 130,
        huge: 3n * (2n ** 55n + 1n),
      });
    });
  });

  it('keep their total when each stack is seen only now and then', async () => {
    const store = await openStore();
    for (let at = 0; at < 10; at++) {
      const bytes = goroutinesAt(T0 + at * 60_000, { [`serve;step${at}`]: 3, [`poll;step${at}`]: 1 });
      await store.ingest({ app: 'shop', instance: 'a', bytes });
    }
    const counts = await store.counts({ kind: 'goroutine' });
    const under = (root) =>
      Object.entries(counts).reduce((sum, [stack, count]) => sum + (stack.startsWith(root) ? count : 0), 0);
    expect([under('serve'), under('poll')]).toEqual([3, 1]);
    await store.settle();
    expect(await store.counts({ kind: 'goroutine' })).toEqual(counts);
  });

  it('do not count twice the pods that a deploy replaced, nor one upgraded in place', async () => {
    const store = await openStore();
    await run(store, 'old', 0, 30, { serve: 900 });
    await run(store, 'new', 30, 90, { serve: 90 });
    await run(store, 'host', 0, 2, { idle: 7 }, { version: '1' });
    await run(store, 'host', 2, 90, { idle: 7 }, { version: '2' });
    await inEveryState(store, async (state) => {
      expect(await state.counts(GOROUTINE)).toEqual({ serve: 300 + 60, idle: 7 });
      expect(await state.counts({ ...GOROUTINE, to: T0 + 4 * MINUTE })).toEqual({ serve: 900, idle: 7 });
      const { isSnapshot, lines } = await state.timeline({ ...GOROUTINE, from: T0, stepMillis: HOUR });
      expect([isSnapshot, lines[0].points]).toEqual([
        true,
        [
          { time: T0, value: 502n, instances: 2, seconds: 3600 },
          { time: T0 + HOUR, value: 97n, instances: 2, seconds: 1800 },
        ],
      ]);
    });
  });
});

it('charts rates by label, and for one function', async () => {
  const store = await openStore();
  const send = (instance, minute, counts) =>
    store.ingest({
      app: 'shop',
      instance,
      bytes: cpuProfile(counts, { header: { timeNanos: nanos(T0 + minute * MINUTE) } }),
    });
  // Each profile is of one second, and stands for a minute.
  await send('a', 0, { 'main;parse': 100 });
  await send('b', 0, { 'main;parse;scan': 200, main: 100 });
  await send('b', 1, { 'main;parse': 300 });
  await inEveryState(store, async (state) => {
    const chart = async (query) =>
      (await state.timeline({ from: T0, stepMillis: HOUR, sampleType: 'samples', ...query })).lines.map(
        ({ labels, points: [{ value, perSecond }] }) => [labels, value, perSecond],
      );
    expect(await chart({})).toEqual([[{}, 60n * 700n, (400 + 300) / 2]]);
    expect((await state.merge({ costs: 'fleet' })).seconds).toBe(120);
    expect(await chart({ groupBy: ['instance'] })).toEqual([
      [{ instance: 'a' }, 60n * 100n, 100 / 2],
      [{ instance: 'b' }, 60n * 600n, 300],
    ]);
    expect(await chart({ function: { name: 'parse', cost: 'cum' } })).toEqual([[{}, 60n * 600n, 300]]);
    expect(await chart({ function: { name: 'parse', cost: 'flat' } })).toEqual([[{}, 60n * 400n, 200]]);
    await expect(chart({ sampleType: 'bytes' })).rejects.toThrow('they have samples/count, cpu/nanoseconds');
  });
});

it('refuses a sum that overflows, and still compacts its parts', async () => {
  const store = await openStore();
  for (const minute of [0, 1]) {
    const header = { timeNanos: nanos(T0 + minute * MINUTE) };
    await store.ingest({
      app: 'shop',
      bytes: cpuProfile({ a: 2n ** 62n }, { header, values: (count) => [count, 1] }),
    });
  }
  await inEveryState(store, async (state) => {
    await expect(state.merge()).rejects.toThrow('overflows');
    expect(await state.counts({ to: T0 + 1 })).toEqual({ a: 2n ** 62n });
  });
});

it('answers for the profiles that can be added up, when others have different columns', async () => {
  const store = await openStore();
  const send = (instance, types, count) => {
    const sampleTypes = types.map((type) => ({ type, unit: 'bytes' }));
    const header = { sampleTypes, periodType: { type: 'space', unit: 'bytes' }, timeNanos: nanos(T0) };
    const bytes = cpuProfile({ a: count }, { header, values: (value) => types.map(() => value) });
    return store.ingest({ app: 'shop', instance, bytes });
  };
  await send('a', ['read', 'written'], 1);
  await send('b', ['read', 'written'], 2);
  await send('c', ['read'], 40);
  await send('d', ['mapped'], 500);
  await inEveryState(store, async (state) => {
    const answer = async (sampleType) => {
      const query = { ...HEAP, sampleType };
      const { header } = (await state.merge(query)).profile;
      const [counts, warnings] = [await state.counts(query), [...state.gaps.warnings]];
      const { lines } = await state.timeline({ ...query, stepMillis: DAY });
      expect(Number(lines[0].points[0].value)).toBe(counts.a);
      return [header.sampleTypes.map(({ type }) => type).join(), counts.a, ...warnings];
    };
    expect(await answer(undefined)).toEqual([
      'read',
      43,
      expect.stringContaining('lacks 1 profile with the sample types mapped/bytes'),
    ]);
    expect(await answer('written')).toEqual(['read,written', 3]);
    expect(await answer('mapped')).toEqual(['mapped', 500]);
  });
});
