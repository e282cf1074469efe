import { join } from 'node:path';
import { Registry } from 'prom-client';
import { afterEach } from 'vitest';
import { listAll } from '../../src/bucket/bucket.js';
import { openMemoryBucket } from '../../src/bucket/memory.js';
import { openDatabase } from '../../src/history/catalog/database.js';
import { Gaps } from '../../src/history/query/gaps.js';
import { listProfiles, listSeries, readProfile } from '../../src/history/query/listing.js';
import { mergeSlice } from '../../src/history/query/merge.js';
import { timelineOf } from '../../src/history/query/timeline.js';
import { followLogs } from '../../src/history/recent/follow.js';
import { RecentRows } from '../../src/history/recent/recent-rows.js';
import { parseSelector } from '../../src/history/selector.js';
import { catchUp } from '../../src/history/upkeep/catch-up.js';
import { Upkeep } from '../../src/history/upkeep/upkeep.js';
import { Appender } from '../../src/history/write/appender.js';
import { LogWriter } from '../../src/history/write/log-writer.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { readSamples } from '../../src/profile/samples.js';
import { createIngest } from '../../src/server/ingest.js';
import { RecentCache } from '../../src/system/recent.js';
import { countsOf, cpuProfile } from '../support/cpu.js';
import { CALLING_THREAD } from '../support/threads.js';
import { scratchDir } from '../support/tools.js';

export const T0 = Date.UTC(2025, 2, 1);
export const ALL_TIME = { from: 0, to: Date.UTC(2200, 0) };

const catalogs = new Set();
afterEach(() => Promise.all([...catalogs].map((catalog) => catalogs.delete(catalog) && catalog.destroy())));

/** The store's parts on the test's own thread, so that the test decides when upkeep happens and when the bucket fails. */
export async function openStore({
  bucket = openMemoryBucket(),
  path = join(scratchDir(), 'catalog.db'),
  ...settings
} = {}) {
  const database = await openDatabase(path);
  const catalog = settings.catalog ?? (await database.prepare(settings.fresh ?? false));
  catalogs.add(catalog);
  const objects = {
    get: (key, range) => bucket.get(key, range),
    put: (key, bytes, expected) => bucket.put(key, bytes, expected),
    delete: (key) => bucket.delete(key),
    listAll: (folder) => listAll(bucket, folder),
  };
  const { problems } = await catchUp(catalog, objects);
  const recent = new RecentRows(settings.recentBytes ?? 1 << 24);
  const lender = ({ wanted, lending }) => structuredClone(recent.lend(wanted, lending));
  const history = new Appender(new LogWriter(catalog, objects, recent, settings.maxSeries ?? 1000), recent);
  const upkeep = new Upkeep(
    catalog,
    objects,
    {
      retentionMillis: Infinity,
      retentionBytes: Infinity,
      compactMillis: -1,
      ...settings,
    },
    lender,
  );
  const symbols = new RecentCache(1 << 24);
  const reading = (signal = undefined) => {
    store.gaps = new Gaps();
    return { catalog, objects, symbols, lender, gaps: store.gaps, signal };
  };
  const slice = ({ selector = '', ...rest } = {}) => ({
    ...ALL_TIME,
    kind: 'cpu',
    selector: parseSelector(selector),
    ...rest,
  });
  const store = {
    ...{ bucket, path, database, catalog, objects, upkeep, problems, recent, reading },
    follow() {
      recent.sealFollowed(history.unsettled);
      return followLogs(recent, { catalog, objects }, () => false);
    },
    ingest: createIngest({
      ...{
        bucket,
        history,
        courier: { hasWorker: async () => Boolean(settings.hasWorker), noteOwed() {} },
        announce() {},
        threads: CALLING_THREAD,
        maxProfileBytes: 1 << 26,
        maxFrames: settings.maxFrames,
        metrics: new Registry(),
      },
      pgoSelector: parseSelector(settings.pgoSelector ?? ''),
    }),
    async close() {
      catalogs.delete(catalog);
      await catalog.destroy();
      database.release();
    },
    step: () => upkeep.step(Infinity),
    async settle() {
      while ((await store.step()) !== 'idle');
    },
    merge: (query, signal) => mergeSlice(reading(signal), slice(query)),
    timeline: (query) => timelineOf(reading(), slice(query)),
    series: (query) => listSeries(reading(), slice(query)),
    list: (query) => listProfiles(reading(), slice({ limit: 1e6, order: 'oldest', ...query })),
    read: (id) => readProfile(reading(), id),
    /** One column of a merge, by stack. */
    async counts(query, column = 0) {
      const merged = await store.merge(query);
      return merged && countsOf(encodeProfile(merged.profile), column);
    },
    keys: async (folder = '_history/') => (await listAll(bucket, folder)).map(({ key }) => key).sort(),
  };
  return store;
}

/** A profile's samples in a form that does not depend on their order or on how they are numbered. */
export function samplesOf(profile) {
  const sums = new Map();
  for (const { stack, labels, values } of readSamples(profile)) {
    const frames = stack.map((at) =>
      [at.name, at.file, at.line, at.startLine, at.inlined, at.address, at.mapping?.buildId].join(' '),
    );
    const key = `${frames.join(' < ')} {${labels.map(({ key, value, unit }) => `${key}=${value}${unit}`).sort()}}`;
    sums.set(
      key,
      values.map((value, at) => value + (sums.get(key)?.[at] ?? 0n)),
    );
  }
  return [...sums]
    .filter(([, values]) => values.some(Boolean))
    .map(([key, values]) => `${key}: ${values}`)
    .sort();
}

export const nanos = (millis) => BigInt(millis) * 1_000_000n;

/** A heap profile from `{ stack: [allocated, in use] }`. */
export function heapAt(time, stacks, durationNanos = 0n) {
  const sampleTypes = ['alloc_space', 'inuse_space'].map((type) => ({ type, unit: 'bytes' }));
  const header = {
    sampleTypes,
    periodType: { type: 'space', unit: 'bytes' },
    timeNanos: nanos(time),
    durationNanos,
  };
  const places = Object.fromEntries(Object.keys(stacks).map((stack, at) => [stack, at]));
  return cpuProfile(places, {
    header,
    labels: [{ key: 'bytes', value: 64 }],
    values: (at) => Object.values(stacks)[at],
  });
}

export function goroutinesAt(time, counts) {
  const type = { type: 'goroutine', unit: 'count' };
  const header = { sampleTypes: [type], periodType: type, timeNanos: nanos(time), durationNanos: 0n };
  return cpuProfile(counts, { header, values: (count) => [count] });
}
