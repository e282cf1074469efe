import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { countsOf, cpuProfile } from '../support/cpu.js';
import { clientOf } from '../support/history.js';
import { eventually, startService } from '../support/service.js';
import { scratchDir } from '../support/tools.js';

/** Uploads without pause, and kills the server soon after each of the given steps of upkeep. */
async function uploadThroughKills(flags, steps) {
  const args = ['server', '--blob-store-url', `file://${scratchDir()}`, '--pgo-selector', 'app="none"'];
  const start = (more = flags) =>
    startService([...args, '--compact-interval', '30ms', '-l', 'debug', ...more]);
  let server = await start();
  let isSending = true;
  const sentAt = new Map();
  const send = async (_, sender) => {
    for (let at = 0; isSending; at++) {
      const name = `s${sender}n${at}`;
      const request = {
        method: 'POST',
        body: cpuProfile({ [name]: 1 }),
        headers: { 'idempotency-key': name },
      };
      sentAt.set(name, Date.now());
      const attempt = () =>
        fetch(`${server.url}/api/v1/ingest?app=app${sender % 2}&instance=${sender}`, request).then(
          (reply) => reply.text().then(() => reply.ok),
          () => false,
        );
      while (!(await attempt().catch(() => false))) await setTimeout(50);
      await setTimeout(15);
    }
  };
  const senders = Array.from({ length: 4 }, send);
  const delays = fc.sample(fc.nat(60), { numRuns: steps.length, unbiased: true });
  for (const [at, wanted] of steps.entries()) {
    const { logs } = server;
    await eventually(() => expect(logs.some(({ step }) => step === wanted)).toBe(true));
    await setTimeout(delays[at]);
    await server.stop('SIGKILL');
    server = await start();
  }
  const sent = sentAt.size;
  await eventually(() => expect(sentAt.size).toBeGreaterThan(sent + 4));
  isSending = false;
  await Promise.all(senders);
  await server.stop('SIGKILL');
  const stoppedAt = Date.now();
  return { sentAt, stoppedAt, counts: countsOf(await clientOf(await start([])).merge()) };
}

it('loses and doubles nothing through kill -9 during ingest and compaction', async () => {
  const { sentAt, counts } = await uploadThroughKills(
    [],
    ['compacted', 'merged', 'compacted', 'merged', 'merged'],
  );
  expect(counts).toEqual(Object.fromEntries([...sentAt.keys()].map((name) => [name, 1])));
});

it('keeps what is within the retention, once, through kill -9 during expiry', async () => {
  const { sentAt, stoppedAt, counts } = await uploadThroughKills(
    ['--retention', '5s'],
    ['expired', 'expired', 'expired'],
  );
  const due = [...sentAt].filter(([, time]) => time > stoppedAt - 5000).map(([name]) => name);
  expect(due.length).toBeGreaterThan(0);
  expect(due.filter((name) => !counts[name])).toEqual([]);
  expect(new Set(Object.values(counts))).toEqual(new Set([1]));
  expect(counts).not.toHaveProperty('s0n0');
});
