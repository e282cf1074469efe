import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { cpuProfile, downloadCounts, upload } from '../support/cpu.js';
import { eventually, startService } from '../support/service.js';
import { describeWith, SLOW, SMALL_DISK, scratchDir } from '../support/tools.js';

it('counts every acknowledged upload exactly once through kill -9 at random moments', async () => {
  const dataDir = scratchDir();
  const start = () => startService(['up', '--data-dir', dataDir]);
  let server = await start();
  let isSending = true;
  const acknowledged = new Set();
  const unanswered = new Set();
  // Even senders retry with their key until they are answered. Odd ones never retry.
  const send = async (_, sender) => {
    for (let at = 0; isSending; at++) {
      const name = `s${sender}n${at}`;
      const attempt = () =>
        upload(server, 'shop', cpuProfile({ [name]: 1, all: 1 }), { 'idempotency-key': name }).catch(
          () => ({}),
        );
      let reply = await attempt();
      while (reply.status !== 201 && sender % 2 === 0) reply = await setTimeout(50).then(attempt);
      (reply.status === 201 ? acknowledged : unanswered).add(name);
      await setTimeout(reply.status === 201 ? 5 : 100);
    }
  };
  const senders = Array.from({ length: 6 }, send);
  for (const delay of fc.sample(fc.nat(700), { numRuns: SLOW ? 8 : 4, unbiased: true })) {
    const { logs } = server;
    await eventually(() => expect(logs.some(({ msg }) => msg === 'merged into default.pgo')).toBe(true));
    await setTimeout(delay);
    await server.stop('SIGKILL');
    server = await start();
  }
  isSending = false;
  await Promise.all(senders);

  // Only a retry, or an upload that comes before the worker has announced itself, is staged.
  const staging = join(dataDir, 'shop', 'staging');
  await eventually(() => expect(existsSync(staging) ? readdirSync(staging) : []).toEqual([]));
  const { all, ...counts } = await eventually(async () => {
    const found = await downloadCounts(server, 'shop');
    expect([...acknowledged].filter((name) => !found[name])).toEqual([]);
    return found;
  });
  expect(acknowledged.size).toBeGreaterThan(50);
  expect(
    Object.entries(counts).filter(
      ([name, count]) => count !== 1 || !(acknowledged.has(name) || unanswered.has(name)),
    ),
  ).toEqual([]);
  expect(all).toBe(Object.keys(counts).length);
});

describeWith(['smallDisk'], 'a full disk', () => {
  it('gives 507, keeps serving, and loses nothing acknowledged', async () => {
    const dataDir = scratchDir();
    const server = await startService(['up', '--data-dir', dataDir], { wrapper: [...SMALL_DISK, dataDir] });
    const ballast = `/proc/${server.child.pid}/root${dataDir}/.ballast`;
    await upload(server, 'shop', cpuProfile({ first: 1 }));
    await eventually(async () => expect(await downloadCounts(server, 'shop')).toEqual({ first: 1 }));
    expect(() => writeFileSync(ballast, Buffer.alloc(64 << 20))).toThrow('ENOSPC');

    const expected = { first: 1 };
    let reply;
    do {
      const name = randomBytes(20_000).toString('hex');
      reply = await upload(server, 'shop', cpuProfile({ [name]: 1 }));
      if (reply.status === 201) expected[name] = 1;
    } while (reply.status === 201);
    expect(reply).toMatchObject({ status: 507, message: expect.stringContaining('disk is full') });
    expect(await downloadCounts(server, 'shop')).toMatchObject({ first: 1 });

    rmSync(ballast);
    expect((await upload(server, 'shop', cpuProfile({ last: 1 }))).status).toBe(201);
    await eventually(async () =>
      expect(await downloadCounts(server, 'shop')).toEqual({ ...expected, last: 1 }),
    );
  });

  it("is freed by deleting an app's history", async () => {
    const dataDir = scratchDir();
    const args = ['up', '--data-dir', dataDir, '--compact-interval', '1s'];
    const server = await startService(args, { wrapper: [...SMALL_DISK, dataDir] });
    const send = async (app) => {
      const body = cpuProfile({ [randomBytes(100_000).toString('hex')]: 1 });
      return (await fetch(`${server.url}/api/v1/ingest?app=${app}&kind=other`, { method: 'POST', body }))
        .status;
    };
    expect(await send('kept')).toBe(201);
    while ((await send('shop')) === 201);
    expect(() =>
      writeFileSync(`/proc/${server.child.pid}/root${dataDir}/.ballast`, Buffer.alloc(64 << 20)),
    ).toThrow('ENOSPC');
    expect((await fetch(`${server.url}/api/v1/apps/shop`, { method: 'DELETE' })).status).toBe(200);
    expect(await send('kept')).toBe(201);
    const { profiles } = await (await fetch(`${server.url}/api/v1/profiles?from=0`)).json();
    expect(profiles.map(({ labels }) => labels.app)).toEqual(['kept', 'kept']);
  });
});
