import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { startProgram } from '../../examples/processes.js';
import { cleanEnv, hotedge } from '../support/cli.js';
import { startUp } from '../support/history.js';
import { podOf, startKube } from '../support/registries.js';
import { freePort } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, goProgram, ROOT, scratchDir } from '../support/tools.js';

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => /\.(pprof|out|txt)$/.test(name))
    .map((name) => basename(name))
    .sort();

describeWith(['go'], 'hotedge capture', () => {
  it('takes everything, keeps what succeeded, and says why a profile is empty', async () => {
    const service = await startProgram([goProgram('test/go/faults'), '-healthy', 'serve'], 'stdout');
    const folder = scratchDir();
    const { code, stderr, stdout } = await hotedge([
      'capture',
      service.url,
      `127.0.0.1:${await freePort()}`,
      '-d',
      '1s',
      '--trace',
      '--dump',
      '--output-dir',
      folder,
    ]).finally(service.stop);
    expect(filesUnder(folder)).toEqual([
      'block.pprof',
      'cpu.pprof',
      'goroutine.pprof',
      'goroutines.txt',
      'heap.pprof',
      'mutex.pprof',
      'threadcreate.pprof',
      'trace.out',
    ]);
    expect(stdout).toMatch(/hotedge-\d{4}-\d\d-\d\dT/);
    expect(stderr).toMatch(/block profile is empty.*SetBlockProfileRate/);
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/connection refused.*nothing was captured from 1 of 2/s),
    ]);
  });
});

describeWith(['go', 'openssl', 'kubectl'], 'the kubectl plugin', () => {
  it("captures through a port-forward, and takes kube-profefe's flags", async () => {
    const annotations = { 'profefe.com/enable': 'true', 'profefe.com/service': 'shop' };
    const pods = [
      podOf('shop-1', { annotations, labels: { tier: 'web' } }),
      podOf('shop-2', { annotations }),
      podOf('plain', { namespace: 'test' }),
    ];
    const [kube, shop, server] = await Promise.all([startKube(pods), startShop(), startUp()]);
    const port = Number(new URL(shop.pprof).port);
    kube.forwardTo = { 'shop-1': port, plain: port };
    const [bin, folder] = [scratchDir(), scratchDir()];
    symlinkSync(
      join(ROOT, JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).bin['kubectl-hotedge']),
      join(bin, 'kubectl-hotedge'),
    );
    const env = cleanEnv({ PATH: bin + delimiter + process.env.PATH, KUBECONFIG: kube.config });
    const kubectl = (...args) => promisify(execFile)('kubectl', ['hotedge', ...args], { env, cwd: folder });
    const to = ['--profefe-hostport', server.url];

    await kubectl('capture', '-l', 'tier=web', '-d', '1s', ...to);
    expect((await server.api.apps()).apps).toMatchObject([
      { name: 'shop', instanceCount: 1, profileCount: 6 },
    ]);
    await kubectl(
      'capture',
      'plain',
      '-A',
      '--profiles',
      'heap',
      '--output-dir',
      folder,
      '--token',
      kube.token,
    );
    expect(filesUnder(folder)).toEqual(['heap.pprof']);
    await kubectl('load', folder, '--service', 'plain', ...to);
    expect((await kubectl('get', 'services', ...to)).stdout).toMatch(/plain +heap.*\nshop/);
    const { stdout } = await kubectl(
      'get',
      'profiles',
      '--service',
      'shop',
      '--profile-type',
      'mutex',
      '--from',
      '-24h',
      '--to',
      '0m',
      '-n',
      'prod',
      ...to,
    );
    expect(stdout.trim().split('\n')).toEqual([
      expect.stringMatching(/^ID/),
      expect.stringContaining('pod="shop-1"'),
    ]);
    await expect(kubectl('capture', '-l', 'tier=none')).rejects.toMatchObject({
      code: 1,
      stderr: expect.stringContaining('no running pod'),
    });
    await expect(kubectl('capture', 'nobody')).rejects.toThrow('pods "nobody" not found');
  });
});

describeWith(['go', 'openssl'], 'hotedge why, on pods', () => {
  it('reads each through a port-forward, against its own memory limit', async () => {
    const limited = (memory) => ({
      labels: { app: 'shop' },
      container: { resources: { limits: { memory } } },
    });
    const pods = [
      podOf('roomy', limited('4Gi')),
      podOf('tight', limited('4Mi')),
      podOf('gone', limited('4Gi')),
    ];
    const [kube, shop] = await Promise.all([startKube(pods), startShop()]);
    const port = Number(new URL(shop.pprof).port);
    kube.forwardTo = { roomy: port, tight: port, gone: await freePort() };
    const why = async (...target) => {
      const flags = ['-n', 'prod', '-d', '1s', '--json', '--output-dir', scratchDir()];
      const { stdout, stderr } = await hotedge(['why', ...target, ...flags], {
        env: { KUBECONFIG: kube.config },
      });
      expect(stdout, stderr).not.toBe('');
      const { findings, seen, unseen } = JSON.parse(stdout);
      return { alarms: findings.filter(({ rule }) => rule === 'memory-limit'), seen, unseen };
    };
    expect(await why('pod/roomy')).toMatchObject({
      alarms: [],
      seen: expect.arrayContaining(['memory against its limit']),
    });
    expect(await why('--selector', 'app=shop')).toMatchObject({
      alarms: [{ summary: expect.stringMatching(/tight.* 4 MiB/) }],
      unseen: expect.arrayContaining([expect.objectContaining({ what: 'gone' })]),
    });
  });
});
