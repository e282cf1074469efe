// Small fleets, whose figures can be worked out on paper.
import { describe, expect, it } from 'vitest';
import { listDeploys } from '../../src/history/fleet/deploys.js';
import { buildName, buildOf } from '../../src/profile/build.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { ALL_TIME, goroutinesAt, heapAt, nanos, openStore, T0 } from '../history/store.js';
import { COUNT, CPU, cpuProfile } from '../support/cpu.js';

const MB = 1e6;
const IN_USE = { kind: 'heap', sampleType: 'inuse_space' };
const ALLOCATED = { kind: 'heap', sampleType: 'alloc_space' };
const minutes = (from, to) => ({ from: T0 + from * MINUTE, to: T0 + to * MINUTE });

/** Each sample is 10 ms. */
const cpuFor = (time, millis, cores) =>
  cpuProfile(
    { work: (cores * millis) / 10 },
    { header: { timeNanos: nanos(time), durationNanos: nanos(millis) } },
  );

/** Calls `uploadAt` with each time from a minute to another, and sends what it gives. */
async function send(store, [from, to, periodMillis = MINUTE], uploadAt) {
  for (let time = T0 + from * MINUTE, turn = 0; time < T0 + to * MINUTE; time += periodMillis)
    for (const upload of [uploadAt(time, turn++)].flat()) await store.ingest({ app: 'shop', ...upload });
}

/** Expects a flat line at every zoom, before and after compaction. CPU is in cores, and allocations are for each second. */
async function expectFlat(store, query, height) {
  for (const prepare of [() => {}, store.settle]) {
    await prepare();
    for (const stepMillis of [15 * SECOND, MINUTE, 2 * MINUTE]) {
      const { lines } = await store.timeline({ ...query, stepMillis });
      const heights = lines[0].points.map(
        ({ value, perSecond }) => (perSecond ?? Number(value)) / (query.kind ? 1 : 1e9),
      );
      expect(heights).toHaveLength(Math.ceil((query.to - query.from) / stepMillis));
      for (const own of heights) expect(own / height).toBeCloseTo(1, 6);
    }
  }
}

it('adds up pods that are scraped at different times', async () => {
  const store = await openStore();
  for (const pod of [0, 1, 2, 3]) {
    await send(store, [pod / 4, 10], (time) =>
      [heapAt(time, { cache: [0, 100 * MB] }), cpuFor(time, 30 * SECOND, 0.25)].map((bytes) => ({
        instance: `pod${pod}`,
        bytes,
      })),
    );
  }
  await expectFlat(store, { ...IN_USE, ...minutes(0, 10) }, 400 * MB);
  await expectFlat(store, minutes(0, 10), 1);
});

it('counts a pod and the one that replaced it as one', async () => {
  const store = await openStore();
  for (const [instance, life] of Object.entries({ old: [0, 5], new: [5, 10] })) {
    await send(store, life, (time) =>
      [heapAt(time, { cache: [0, 65 * MB] }), cpuFor(time, 30 * SECOND, 0.117)].map((bytes) => ({
        instance,
        bytes,
      })),
    );
  }
  await expectFlat(store, { ...IN_USE, ...minutes(0, 10) }, 65 * MB);
  await expectFlat(store, minutes(0, 10), 0.117);
  expect(await store.merge({ ...minutes(0, 10), costs: 'fleet' })).toMatchObject({
    instances: 1,
    seconds: 600,
  });
});

it('gives the latest, the peak or the mean of a level', async () => {
  const store = await openStore();
  const stuck = [0, 0, 2000, 0, 0, 0, 0, 0, 0, 1500];
  await send(store, [0, 10], (time, turn) => ({
    instance: 'a',
    bytes: goroutinesAt(time, { serve: 40, stuck: stuck[turn] }),
  }));
  const counts = (level, more) => store.counts({ kind: 'goroutine', level, ...more });
  expect(await counts('latest')).toEqual({ serve: 40, stuck: 1500 });
  expect(await counts('peak')).toEqual({ serve: 40, stuck: 2000 });
  expect(await counts('mean')).toEqual({ serve: 40, stuck: 350 });
  expect(await counts('latest', minutes(0, 5))).toEqual({ serve: 40 });
});

it('adds up processes whose SDK gives them all one id', async () => {
  const store = await openStore();
  await send(store, [0, 4, 15 * SECOND], (time) =>
    [0, 4, 9].map((late) => ({
      processId: 'host',
      counters: 'delta',
      bytes: heapAt(time + late * SECOND, { cache: [15 * MB, 40 * MB] }, nanos(15 * SECOND)),
    })),
  );
  await expectFlat(store, { ...IN_USE, ...minutes(0.5, 3.5) }, 120 * MB);
  await expectFlat(store, { ...ALLOCATED, ...minutes(0.5, 3.5) }, 3 * MB);
});

describe('the eBPF profiler', () => {
  const ofPid = (pid) => ({
    instance: 'node',
    processId: `${pid}`,
    labels: { 'process.pid': `${pid}` },
    skipPgo: true,
  });

  it('counts each short process for its own time', async () => {
    const store = await openStore();
    await send(store, [0, 4, 5 * SECOND], (time, turn) => ({
      ...ofPid(turn),
      bytes: cpuFor(time, 5 * SECOND, 0.1),
    }));
    await expectFlat(store, minutes(0, 4), 0.1);
  });

  it('counts silence as idleness', async () => {
    const store = await openStore();
    await send(store, [0, 5, 15 * SECOND], (time) => ({ ...ofPid(7), bytes: cpuFor(time, 5 * SECOND, 0.3) }));
    await expectFlat(store, minutes(0, 4), 0.1);
  });

  it("is not added to Go's own profiler", async () => {
    const store = await openStore();
    await send(store, [0, 4, 5 * SECOND], (time) => ({ ...ofPid(7), bytes: cpuFor(time, 5 * SECOND, 0.5) }));
    await send(store, [0, 4], (time) => ({
      instance: '10.0.0.7:6060',
      bytes: cpuFor(time, 30 * SECOND, 0.5),
    }));
    await expectFlat(store, minutes(0, 4), 0.5);
    await expectFlat(store, { selector: '{process.pid!=""}', ...minutes(0, 4) }, 0.5);
  });
});

describe('counters that keep falling', () => {
  it('are told apart behind a balancer, and every answer says so', async () => {
    const store = await openStore();
    await send(store, [0, 12], (time, turn) => ({
      instance: 'front',
      bytes: heapAt(time, {
        churn: [((turn % 2) * 1e4 + 600 * turn) * MB, 0],
        [`cache${turn % 2}`]: [MB, 50 * MB],
      }),
    }));
    await expectFlat(store, { ...ALLOCATED, ...minutes(4, 10) }, 2 * 10 * MB);
    await expectFlat(store, { ...IN_USE, ...minutes(4, 10) }, 2 * 50 * MB);
    expect([...store.gaps.warnings]).toEqual([
      expect.stringContaining('several processes answer as shop at front'),
    ]);
  });

  it('are of one process after a restart, even once its counters pass those of the last', async () => {
    const store = await openStore();
    // It allocates 60 MB a minute, and then 70. Against the old process's last reading, that looks like 52.
    const totals = [0, 5, 1, 61, 121, 181, 241, 301, 371, 441];
    await send(store, [0, totals.length], (time, turn) => ({
      instance: 'a',
      bytes: heapAt(time, { churn: [totals[turn] * MB, 50 * MB] }),
    }));
    await expectFlat(store, { ...ALLOCATED, ...minutes(7, 9) }, (70 * MB) / 60);
  });

  it('are a crash loop if no process is seen again, and one restart is neither', async () => {
    const store = await openStore();
    const lives = (instance, length) =>
      send(store, [0, 12], (time, turn) => ({
        instance,
        bytes: heapAt(time, {
          churn: [(1 + (turn % length)) * 60 * MB, 0],
          [`start${Math.floor(turn / length)}`]: [MB, 50 * MB],
        }),
      }));
    await Promise.all([lives('crashing', 2), lives('restarted', 6)]);
    await expectFlat(store, { ...IN_USE, ...minutes(0, 12) }, 2 * 50 * MB);
    expect([...store.gaps.warnings]).toEqual([expect.stringContaining('shop at crashing keeps restarting')]);
  });
});

it('sees a deploy and a rollback in the build ids of a program that has no version', async () => {
  const store = await openStore();
  await send(store, [0, 15], (time, turn) => {
    const mapping = { file: '/server', buildId: turn >= 5 && turn < 10 ? 'b'.repeat(40) : 'a'.repeat(40) };
    const header = {
      sampleTypes: [COUNT, CPU],
      periodType: CPU,
      timeNanos: nanos(time),
      durationNanos: nanos(SECOND),
    };
    // Every other profile is of an idle moment.
    const samples =
      turn % 2
        ? []
        : [{ stack: [{ name: 'main.main', file: 'main.go', startLine: 1, mapping }], values: [1, 1e7] }];
    return { instance: 'a', bytes: encodeProfile(buildProfile(header, samples, [mapping])) };
  });
  const deploys = await listDeploys(store.reading(), { selector: [], ...ALL_TIME });
  expect(
    deploys.map(({ time, head, isRollback }) => [
      (time - T0) / MINUTE,
      buildName(buildOf(head.labels)),
      isRollback,
    ]),
  ).toEqual([
    [10, `build ${'a'.repeat(12)}`, true],
    [5, `build ${'b'.repeat(12)}`, false],
  ]);
});
