import { expect, it } from 'vitest';
import { listSampleLabels } from '../../src/history/query/sample-labels.js';
import { parseSelector } from '../../src/history/selector.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { DAY, HOUR, MINUTE } from '../../src/text/duration.js';
import { COUNT, CPU } from '../support/cpu.js';
import { ALL_TIME, heapAt, nanos, openStore, T0 } from './store.js';

const GOROUTINE = { type: 'goroutine', unit: 'count' };

/** Each sample is its labels and its count. */
function send(store, time, samples, { isSnapshot = false, ...more } = {}) {
  const header = isSnapshot
    ? { sampleTypes: [GOROUTINE], periodType: GOROUTINE }
    : { sampleTypes: [COUNT, CPU], periodType: CPU, durationNanos: nanos(10_000) };
  const rows = samples.map(([labels, count]) => ({
    stack: ['work'],
    labels,
    values: header.sampleTypes.map(() => count),
  }));
  const bytes = encodeProfile(buildProfile({ ...header, timeNanos: nanos(time) }, rows));
  return store.ingest({ app: 'shop', instance: 'a', bytes, ...more });
}

async function labelsOf(store, { selector = '', ...more } = {}) {
  const query = { ...ALL_TIME, selector: parseSelector(selector), maxValues: 10, maxProfiles: 100, ...more };
  const { valuesByName, isTruncated } = await listSampleLabels(store.reading(), query);
  const named = [...valuesByName].map(([name, values]) => [
    name,
    values.map(({ value, profileCount }) => `${value} ${profileCount}`).sort(),
  ]);
  return { ...Object.fromEntries(named), ...(isTruncated && { isTruncated }) };
}

const figuresOf = (points) => points.map(({ time, value, perSecond }) => [time, value, perSecond]);

it('lists values, and gives each the line that selecting it would, before and after compaction', async () => {
  const store = await openStore();
  await send(store, T0, [[{ endpoint: '/old' }, 1]]);
  for (const isSnapshot of [false, true]) {
    const later = T0 + 2 * DAY;
    await send(
      store,
      later,
      [
        [{ endpoint: '/a', user: 'x' }, 6],
        [{ endpoint: '/b' }, 20],
        [{}, 300],
      ],
      { isSnapshot },
    );
    await send(store, later + MINUTE, [[{ endpoint: '/a', user: 'y' }, 4000]], { isSnapshot });
    await send(store, later, [[{ endpoint: '/a' }, 50_000]], { isSnapshot, instance: 'b' });
    await send(store, later, [[{}, 600_000]], { isSnapshot, instance: 'c' });
  }
  await store.ingest({ app: 'shop', bytes: heapAt(T0, { a: [1, 1] }) });
  for (const prepare of [() => {}, store.settle]) {
    await prepare();
    expect(await labelsOf(store, { kind: 'cpu' })).toEqual({
      endpoint: ['/a 3', '/b 1', '/old 1'],
      user: ['x 1', 'y 1'],
    });
    expect(await labelsOf(store, { kind: 'heap' })).toEqual({});
    expect(await labelsOf(store, { kind: 'cpu', selector: '{user="y"}', name: 'endpoint' })).toEqual({
      endpoint: ['/a 1'],
    });
    expect(await labelsOf(store, { kind: 'cpu', name: 'endpoint', maxProfiles: 3 })).toEqual({
      endpoint: ['/a 3', '/b 1'],
      isTruncated: true,
    });
    for (const kind of ['cpu', 'goroutine']) {
      const query = { kind, from: T0 + DAY, to: T0 + 3 * DAY, stepMillis: HOUR };
      const { lines } = await store.timeline({ ...query, groupBy: ['endpoint'] });
      expect(lines.map(({ labels }) => labels)).toEqual([{ endpoint: '/a' }, { endpoint: '/b' }, {}]);
      expect(lines[1].points[0].value).toBe(kind === 'cpu' ? (20n * 60n) / 10n : 10n);
      for (const { labels, points } of lines) {
        const selected = await store.timeline({
          ...query,
          selector: `{endpoint="${labels.endpoint ?? ''}"}`,
        });
        expect(figuresOf(points)).toEqual(figuresOf(selected.lines[0].points));
      }
      expect((await store.timeline({ ...query, groupBy: ['instance', 'user'] })).lines).toHaveLength(5);
    }
  }
});

it('bounds a label that has a value for every request, and finds names that the catalog had no room for', async () => {
  const store = await openStore();
  await send(
    store,
    T0,
    Array.from({ length: 1001 }, (_, at) => [{ span_id: `s${at}`, [`key${at % 70}`]: 'v' }, 1]),
  );
  const found = await labelsOf(store);
  expect([found.span_id.length, found.key69, found.isTruncated]).toEqual([10, ['v 1'], true]);
  expect(await labelsOf(store, { name: 'span_id', prefix: 'S100' })).toEqual({
    span_id: ['s100 1', 's1000 1'],
  });
  await expect(store.timeline({ stepMillis: HOUR, groupBy: ['span_id'] })).rejects.toThrow(
    'more than 1000 lines',
  );
});
