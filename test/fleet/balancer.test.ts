import { afterAll, expect, it } from 'vitest';
import { startProgram } from '../../examples/processes.js';
import { sleep } from '../../src/system/pacing.js';
import { hotedge } from '../support/cli.js';
import { startUp } from '../support/history.js';
import { eventually, startStandIn } from '../support/service.js';
import { describeWith, goProgram } from '../support/tools.js';

describeWith(['go'], 'two leaking processes behind a balancer', () => {
  const pods = [];
  afterAll(() => Promise.all(pods.map((pod) => pod.stop())));

  it('are each found to leak, and the target and each answer say what they are', async () => {
    for (const _ of [1, 2]) {
      pods.push(await startProgram([goProgram('test/go/faults'), 'serve'], 'stdout'));
      await sleep(1500);
    }
    let turn = 0;
    const front = await startStandIn(async (request, reply) => {
      const answer = await fetch(pods[turn++ % 2].url + request.url).catch(() => Response.error());
      reply.writeHead(answer.status || 502).end(Buffer.from(await answer.arrayBuffer()));
    });
    const server = await startUp([`cache=${front.url}`, '-f', '1s', '-d', '1s', '--profiles', 'heap']);
    const warning = `several processes answer as cache at 127.0.0.1:${front.port}`;
    await eventually(async () => {
      const { stdout, stderr } = await hotedge(['leaks', 'cache', '-u', server.url]);
      expect(stdout).toContain('main.remember');
      expect(stderr).toContain(warning);
    }, 60_000);
    const top = await server.api.top({
      selector: 'cache',
      kind: 'heap',
      sampleType: 'alloc_space',
      from: '-6s',
    });
    expect([Math.round(top.instances), top.rows[0].name]).toEqual([2, 'main.remember']);
    expect(top.warnings).toEqual([expect.stringContaining(warning)]);
    expect(JSON.stringify((await server.api.targets()).scrapers[0].targets)).toContain(warning);
    expect((await server.api.status()).apps[0]).toMatchObject({ app: 'cache', state: 'restarting' });
  });
});
