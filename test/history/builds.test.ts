// An app whose build changes often: no two builds share an address.
import { setImmediate } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { readSnapshots } from '../../src/history/query/snapshots.js';
import { RecentTable } from '../../src/history/recent/table.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile, readSamples } from '../../src/profile/samples.js';
import { int64Column } from '../../src/profile/tables/int64.js';
import { buildFlame } from '../../src/reports/flame.js';
import { makeView } from '../../src/reports/view.js';
import { COUNT, CPU } from '../support/cpu.js';
import { pgoSide } from './pgo-side.js';
import { ALL_TIME, nanos, openStore, samplesOf, T0 } from './store.js';

const BYTES = ['alloc_space', 'inuse_space'].map((type) => ({ type, unit: 'bytes' }));
const HEADERS = {
  cpu: { sampleTypes: [COUNT, CPU], periodType: CPU, period: 10n, durationNanos: 1_000_000_000n },
  heap: { sampleTypes: BYTES, periodType: { type: 'space', unit: 'bytes' } },
};

/** `stacks` has, for each stack of function numbers, its two values. Function 0 has no symbols. */
function profileOf(kind, build, time, stacks) {
  const start = 0x1000n * BigInt(1 + build);
  const mapping = { file: '/bin/shop', buildId: `build${build}`, start, limit: 0x100000n + start };
  const frameOf = (at) => ({
    ...(at > 0 && {
      name: `f${at}`,
      file: `file${at % 3}.go`,
      line: at + (build % 2),
      startLine: 1 + (build % 2),
    }),
    address: start + BigInt(16 * at + build),
    mapping,
  });
  const samples = stacks.map(([stack, values]) => ({ stack: stack.map(frameOf), values }));
  return encodeProfile(buildProfile({ ...HEADERS[kind], timeNanos: nanos(time) }, samples));
}

const wide = (values) =>
  Array.from({ length: 400 }, (_, at) => [
    [100 + at, ...Array.from({ length: 8 }, (_, level) => 1 + level)],
    values,
  ]);
const logsRead = (get) => get.mock.calls.filter(([key]) => key.includes('/logs/')).length;

it('holds more builds than it could keep open, and reads no log back', async () => {
  const recentBytes = 3 << 19;
  const [store, roomy] = [await openStore({ hasWorker: true, recentBytes }), await openStore()];
  const get = vi.spyOn(store.objects, 'get');
  for (let build = 0; build < 24; build++) {
    const bytes = profileOf('cpu', build, T0 + build, wide([1, 10]));
    for (const one of [store, roomy]) await one.ingest({ app: 'shop', bytes });
    await store.follow();
  }
  expect(roomy.recent.bytes).toBeGreaterThan(recentBytes);
  const expected = samplesOf((await roomy.merge({})).profile);
  expect([expected.length, samplesOf((await store.merge({})).profile)]).toEqual([24 * 400, expected]);
  expect(Object.values((await pgoSide(store).download()).counts)).toEqual(Array(400).fill(24));
  await store.settle();
  expect([samplesOf((await store.merge({})).profile), logsRead(get)]).toEqual([expected, 0]);
});

it('keeps two tables, and takes right deltas, while two builds run side by side', async () => {
  const store = await openStore({ recentBytes: 2 << 20 });
  const numbered = vi.spyOn(RecentTable.prototype, 'number');
  for (let round = 1; round <= 6; round++) {
    for (const build of [0, 1]) {
      const bytes = profileOf('heap', build, T0 + round, wide([round * (1 + build), 5]));
      await store.ingest({ app: 'shop', instance: `pod${build}`, bytes });
      await store.follow();
    }
  }
  expect(new Set(numbered.mock.contexts).size).toBe(2);
  numbered.mockRestore();
  const { profile } = await store.merge({
    kind: 'heap',
    granularity: 'filefunctions',
    sampleType: 'alloc_space',
    onlyShown: true,
  });
  expect(Array.from(readSamples(profile), ({ values }) => values[0])).toEqual(Array(400).fill(15n));
});

it('does not seal the table of an upload that is still waiting for its log', async () => {
  const store = await openStore({ recentBytes: 2 << 20 });
  const send = (build, round) =>
    store.ingest({
      app: 'shop',
      instance: `pod${build}`,
      bytes: profileOf('heap', build, T0 + round, wide([round, 5])),
    });
  await send(0, 1);
  const { put } = store.objects;
  const later = [];
  vi.spyOn(store.objects, 'put').mockImplementationOnce(async (...given) => {
    // The first of these goes into the second table, where its baseline must follow it. The other starts a third.
    later.push(send(0, 4), send(2, 1));
    await setImmediate();
    await store.follow();
    return put(...given);
  });
  await send(1, 1);
  await Promise.all(later);
  expect((await store.list({ kind: 'heap' })).map(({ totals }) => totals[0])).toEqual([0n, 0n, 0n, 1200n]);
});

it('takes in an upload that it had no room for, once compaction has made some', async () => {
  const store = await openStore({ recentBytes: 50_000 });
  await store.ingest({ app: 'first', bytes: profileOf('cpu', 0, T0, wide([1, 10])) });
  const before = Date.now();
  await vi.waitUntil(() => Date.now() > before);
  await store.ingest({ app: 'second', bytes: profileOf('cpu', 0, T0, wide([1, 10])) });
  while ((await store.upkeep.step(before)) !== 'idle');
  await store.follow();
  const get = vi.spyOn(store.objects, 'get');
  expect([(await store.merge({ selector: 'second' })).profileCount, logsRead(get)]).toEqual([1, 0]);
  expect((await store.keys('_history/logs/')).length).toBe(1);
});

it('compacts the logs of many builds a few at a time, where memory is short', async () => {
  const store = await openStore({ maxFrames: 40_000 });
  for (let build = 0; build < 24; build++)
    await store.ingest({ app: 'shop', bytes: profileOf('cpu', build, T0 + build, wide([1, 10])) });
  const expected = samplesOf((await store.merge({})).profile);
  while ((await store.step()) !== 'compacted');
  expect(await store.step()).toBe('cleaned');
  expect((await store.keys('_history/logs/')).length).toBeGreaterThanOrEqual(12);
  await store.settle();
  expect(await store.keys('_history/logs/')).toEqual([]);
  expect(samplesOf((await store.merge({})).profile)).toEqual(expected);
});

const uploads = fc.array(
  fc.record({
    build: fc.nat(3),
    instance: fc.nat(2),
    isCompacted: fc.boolean(),
    stacks: fc.array(
      fc.tuple(fc.array(fc.nat(5), { minLength: 1, maxLength: 3 }), fc.tuple(fc.nat(9), fc.nat(9))),
      {
        minLength: 1,
      },
    ),
  }),
  { minLength: 2 },
);

async function storeWith(kind, sent, settings) {
  const store = await openStore(settings);
  for (const [at, { build, instance, stacks, isCompacted }] of sent.entries()) {
    await store.ingest({
      app: 'shop',
      instance: `pod${instance}`,
      bytes: profileOf(kind, build, T0 + at, stacks),
    });
    if (isCompacted) await store.settle();
  }
  return store;
}

it.each(['cpu', 'heap'])(
  'draws the same from a %s merge that keeps only the detail that is shown',
  async (kind) => {
    const details = [
      ['filefunctions', { granularity: 'functions' }],
      ['filefunctions', { granularity: 'files', focus: 'file1' }],
      ['filefunctions', { granularity: 'filefunctions', focus: 'bin/shop', hide: 'f2' }],
      ['lines', { granularity: 'lines' }],
    ];
    await fc.assert(
      fc.asyncProperty(uploads, async (sent) => {
        const store = await storeWith(kind, sent);
        // A mean of these few bytes would be rounded differently at each level of detail.
        const slice = { kind, level: 'sum' };
        const whole = (await store.merge(slice)).profile;
        for (const [granularity, options] of details) {
          for (const { type } of HEADERS[kind].sampleTypes) {
            const { profile } = await store.merge({
              ...slice,
              granularity,
              sampleType: type,
              dropLabels: true,
            });
            const flameOf = (merged) => buildFlame(makeView(merged, { ...options, sampleIndex: type }));
            expect(flameOf(profile)).toEqual(flameOf(whole));
            expect(profile.locations.address.some(Boolean)).toBe(false);
          }
        }
      }),
      { numRuns: 12 },
    );
  },
);

it.each([0, 1 << 24])(
  'gives snapshots as they were sent, with %d bytes for recent uploads',
  async (recentBytes) => {
    await fc.assert(
      fc.asyncProperty(uploads, async (sent) => {
        const store = await storeWith('heap', sent, { recentBytes });
        const found = [];
        for await (const one of readSnapshots(store.reading(), { selector: [], ...ALL_TIME })) {
          const { symbols, samples, words, header } = one;
          const values = new BigInt64Array(2 * symbols.samples.count);
          int64Column(words, 2 * samples.length).forEach((value, at) => {
            values[2 * samples[at >> 1] + (at & 1)] += value;
          });
          const profile = { ...symbols, header, samples: { ...symbols.samples, values } };
          found[one.time - T0] = [one.labels.instance, header.durationNanos, samplesOf(profile)];
        }
        expect(found).toEqual(
          sent.map(({ build, instance, stacks }, at) => [
            `pod${instance}`,
            0n,
            samplesOf(decodeProfile(profileOf('heap', build, T0 + at, stacks))),
          ]),
        );
      }),
      { numRuns: 10 },
    );
  },
);
