// What keeps queries and uploads within the server's memory.
import { MessageChannel } from 'node:worker_threads';
import { afterEach, expect, it, vi } from 'vitest';
import { maxFrames } from '../../src/components/memory.js';
import { MAX_LABEL_SETS } from '../../src/history/query/many-values.js';
import { QueryQueue } from '../../src/history/query/queue.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { connect } from '../../src/system/thread-calls.js';
import { hotedge } from '../support/cli.js';
import { COUNT, CPU, cpuProfile } from '../support/cpu.js';
import { startUp } from '../support/history.js';
import { openStore } from './store.js';

afterEach(() => vi.useRealTimers());

it('runs queries in order, up to three long ones at once, and none that was given up', async () => {
  vi.useFakeTimers();
  const [queue, started, giveUp] = [new QueryQueue(), [], new AbortController()];
  const all = Object.entries({ a: 100, b: 5000, c: 100, d: 5000, e: 5000, f: 100 }).map(([name, millis]) =>
    queue
      .run(
        () => {
          started.push(`${name} ${performance.now()}`);
          return new Promise((resolve, reject) =>
            setTimeout(name === 'a' ? reject : resolve, millis, 'ended'),
          );
        },
        name === 'c' ? giveUp.signal : undefined,
      )
      .catch((reason) => reason),
  );
  giveUp.abort('gone');
  await vi.runAllTimersAsync();
  expect(started).toEqual(['a 0', 'b 100', 'd 600', 'e 1100', 'f 5100']);
  expect((await Promise.all(all))[2]).toBe('gone');
});

it('ends an aborted call only once the other thread has stopped its work', async () => {
  const { port1, port2 } = new MessageChannel();
  const events = [];
  const work = (_input, signal) =>
    new Promise((_, reject) => {
      signal.onabort = () => setTimeout(() => reject(new Error(events.push('stopped'))), 20);
    });
  connect(port2, { work }, []);
  const giveUp = new AbortController();
  const call = connect(port1, {}, [])('work', undefined, giveUp.signal);
  giveUp.abort('gone');
  await call.catch((reason) => events.push(reason));
  port1.close();
  expect(events).toEqual(['stopped', 'gone']);
});

it('leaves out a label that has a value for each request, unless the answer depends on it', async () => {
  const { api, url } = await startUp();
  const count = MAX_LABEL_SETS + 2;
  const samples = Array.from({ length: count }, (_, at) => ({
    stack: [],
    values: [1, 10],
    labels: { span_id: `s${at}`, endpoint: `/${at % 2}` },
  }));
  await api.upload({
    app: 'shop',
    bytes: encodeProfile(buildProfile({ sampleTypes: [COUNT, CPU], periodType: CPU }, samples), 1),
  });
  const shop = { selector: 'shop', sampleType: 'samples' };
  expect(await api.tags(shop)).toMatchObject({
    tags: [{ key: 'endpoint', values: [{ total: count / 2 }, { total: count / 2 }] }],
    warnings: [expect.stringContaining('"span_id", so that label is left out')],
  });
  expect((await api.tags({ ...shop, tagfocus: 'endpoint=/1' })).tags[0].total).toBe(count / 2);
  expect((await api.top({ ...shop, selector: 'shop{span_id="s7"}' })).total).toBe(1);
  await expect(api.top({ ...shop, tagfocus: 'span_id=s7' })).rejects.toThrow(
    'match the label in the selector',
  );
  const { code, stderr } = await hotedge(['top', 'shop', '--tagignore', 's7', '-u', url]);
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining('match the label in the selector')]);
});

it("refuses a profile with more frames than the container's memory allows, and stores nothing of it", async () => {
  const limit = vi.spyOn(process, 'constrainedMemory').mockReturnValue(2 ** 30);
  expect(maxFrames()).toBe(4 << 20);
  limit.mockRestore();
  const store = await openStore({ maxFrames: 4 });
  await expect(store.ingest({ app: 'shop', bytes: cpuProfile({ 'a;b;c;d': 1 }) })).rejects.toThrow(
    'have 5 frames, and the server has memory for 4',
  );
  expect(await store.keys('')).toEqual([]);
  await store.ingest({ app: 'shop', bytes: cpuProfile({ 'a;b;c': 1 }) });
  expect(await store.counts()).toEqual({ 'a;b;c': 1 });
});
