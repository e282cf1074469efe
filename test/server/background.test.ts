import { afterEach, expect, it, vi } from 'vitest';
import { Diagnoser } from '../../src/server/findings/diagnoser.js';
import { BackgroundThreads } from '../../src/system/threads.js';
import { InputError } from '../../src/text/errors.js';
import { CALLING_THREAD } from '../support/threads.js';

afterEach(() => vi.useRealTimers());

it('runs a task on the spare thread, and in the pool if that is busy or stops', async () => {
  const threads = new BackgroundThreads(CALLING_THREAD);
  const runWith = (spare) => Object.assign(threads, { spare }).run({ run: () => 'pool' }, undefined);
  expect(await runWith(async () => ({ output: 'spare' }))).toBe('spare');
  expect(await runWith(() => undefined)).toBe('pool');
  expect(await runWith(() => Promise.reject(new Error('a thread has ended')))).toBe('pool');
  await expect(runWith(async () => ({ refusal: 'not a profile', isLimit: false }))).rejects.toThrow(
    InputError,
  );
});

it("spreads a fleet's diagnoses over rounds, and comes to every app before any has a second turn", async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const apps = ['a', 'b', 'c', 'd', 'e'];
  const rounds = [];
  const history = {
    series: async () => apps.map((app) => ({ labels: { app } })),
    reportOnSnapshots: async () => ({ leaks: [], processes: [] }),
    list: async () => [],
    async report([{ selector }]) {
      rounds.at(-1).push(selector[0].value);
      vi.advanceTimersByTime(1500);
      return { findings: [] };
    },
  };
  const diagnoser = new Diagnoser(history, CALLING_THREAD);
  for (let round = 0; round < 3; round++) {
    rounds.push([]);
    await diagnoser.round(async () => {}, new AbortController().signal);
    vi.advanceTimersByTime(3_600_000);
  }
  expect(rounds.map((round) => round.join(''))).toEqual(['ab', 'cd', 'ea']);
});
