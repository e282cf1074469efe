// Each state and finding follows new readings, has an age, and ends.
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { openMemoryBucket } from '../../src/bucket/memory.js';
import { MemoryAlarms } from '../../src/server/findings/memory.js';
import { Records } from '../../src/server/findings/records.js';
import { StatusBoard } from '../../src/server/findings/status-board.js';
import { MiB } from '../../src/text/bytes.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';

const START = Date.UTC(2025, 2, 1, 12, 5);
const QUIET = { info() {}, warn() {} };

beforeEach(() => void vi.useFakeTimers({ toFake: ['Date'], now: START }));
afterEach(() => vi.useRealTimers());

/** A server whose app `shop` has had a profile each minute for an hour, up to `lastTime`. */
function serverOn(bucket, { diagnoser = undefined, lastTime = () => Date.now() } = {}) {
  const records = new Records(bucket, QUIET, false);
  const history = {
    restarts: async () => [],
    series: async () => [
      {
        labels: { app: 'shop' },
        kind: 'cpu',
        firstTime: lastTime() - 60 * MINUTE,
        lastTime: lastTime(),
        profileCount: 61,
      },
    ],
  };
  const board = new StatusBoard(history, records, diagnoser);
  const status = async ({ target = {}, scraper = {}, isPaused = false } = {}) => {
    const targets = [{ app: 'shop', instance: 'a', health: 'up', kinds: [], ...target }];
    const scrapers = [{ lastSeen: Date.now(), isSilent: false, targets, ...scraper }];
    return (await board.list(scrapers, { apps: [{ app: 'shop', isPaused }] }))[0];
  };
  return { records, status };
}

it.each([
  ['paused', { isPaused: true, target: { isPaused: true } }, START],
  ['unwatched', { scraper: { isSilent: true, lastSeen: START - 2 * MINUTE } }, START - 2 * MINUTE],
  [
    'failing',
    {
      target: {
        health: 'partial',
        lastError: 'in use',
        kinds: [{ kind: 'cpu', health: 'down', failingSince: START - 7 * MINUTE }],
      },
    },
    START - 7 * MINUTE,
  ],
])('says that an app is %s and since when, and then since when it is well', async (state, facts, since) => {
  const { status } = serverOn(openMemoryBucket());
  expect(await status(facts)).toMatchObject({ state, since });
  for (const _ of [1, 2]) {
    vi.advanceTimersByTime(MINUTE);
    expect(await status()).toMatchObject({ state: 'ok', since: START + MINUTE });
  }
});

it('says that an app is stale once it has missed a few rounds', async () => {
  const { status } = serverOn(openMemoryBucket(), { lastTime: () => START });
  vi.advanceTimersByTime(1.5 * MINUTE);
  expect((await status()).state).toBe('ok');
  vi.advanceTimersByTime(2.5 * MINUTE);
  expect(await status()).toMatchObject({
    state: 'stale',
    since: START,
    detail: 'No profile has come for 4m.',
  });
});

it('keeps a memory alarm up to date, and ends it when the memory falls', async () => {
  const { records, status } = serverOn(openMemoryBucket());
  const alarms = new MemoryAlarms(records, () => []);
  const read = async (...readings) => {
    for (const used of readings) {
      vi.advanceTimersByTime(10 * SECOND);
      await alarms.note({ app: 'shop', instance: 'a', used: used * MiB, limit: 100 * MiB });
    }
    return (await status()).worst;
  };
  expect((await read(90, 91)).summary).toContain('reaches the limit in 1m30s');
  expect(await read(92, 93, 94, 95)).toMatchObject({
    summary: expect.stringContaining('reaches the limit in 50s'),
    since: { time: START + 20 * SECOND },
  });
  expect(await read(30)).toBeUndefined();
  expect(await records.of('shop')).toMatchObject([{ endedAt: Date.now(), memory: { peak: 95 * MiB } }]);
});

it('ends a memory alarm whose readings stop', async () => {
  const { records, status } = serverOn(openMemoryBucket());
  await new MemoryAlarms(records, () => []).note({ app: 'shop', instance: 'a', used: 101, limit: 100 });
  expect((await status()).findingCount).toBe(1);
  vi.advanceTimersByTime(6 * MINUTE);
  expect((await status()).findingCount).toBe(0);
});

it('shows a known leak from the moment of a restart, until a new look finds it gone', async () => {
  const bucket = openMemoryBucket();
  const leak = {
    id: 'a'.repeat(32),
    app: 'shop',
    rule: 'heap-leak',
    summary: 'shop leaks.',
    time: START,
    labels: {},
    impact: 1,
  };
  await serverOn(bucket).records.follow('shop', () => true, [leak], START);
  vi.advanceTimersByTime(MINUTE);
  const diagnoser = { checkedAt: vi.fn(), findingsOf: () => [] };
  const { status } = serverOn(bucket, { diagnoser });
  expect(await status()).toMatchObject({ isUnchecked: true, worst: { rule: 'heap-leak' } });
  diagnoser.checkedAt.mockReturnValue(Date.now());
  expect(await status()).toMatchObject({ findingCount: 0, checkedAt: Date.now() });
});
