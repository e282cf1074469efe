import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { heapAt } from '../history/store.js';
import { hotedge } from '../support/cli.js';
import { countsOf, downloadCounts } from '../support/cpu.js';
import { byName, clientOf, cpuAt, startUp } from '../support/history.js';
import { eventually, startService } from '../support/service.js';
import { scratchDir } from '../support/tools.js';

const cwd = scratchDir();
let server;
const run = (...args) => hotedge(args, { cwd, env: { HOTEDGE_API_URL: server.url } });
const json = async (...args) => JSON.parse((await run(...args, '--json')).stdout);

beforeAll(async () => {
  server = await startUp(['--pgo-selector', 'env="prod"']);
  const files = {
    old: [cpuAt(Date.now() - 3 * 3_600_000, { 'main;old': 1 }), 'env=prod,version=1.1'],
    prod: [cpuAt(Date.now() - 1000, { 'main;parse': 3 }), 'env=prod,version=1.2.0'],
    dev: [cpuAt(Date.now() - 1000, { 'main;debug': 7 }), 'env=dev,version=1.3'],
    heap: [heapAt(Date.now() - 1000, { cache: [9, 5] }), 'env=prod'],
  };
  for (const [name, [bytes, labels]] of Object.entries(files)) {
    writeFileSync(join(cwd, name), bytes);
    expect((await run('upload', name, '--app', 'shop', '--label', labels)).code).toBe(0);
  }
});

it('takes a selector as the source of a report, and of either side of a diff', async () => {
  const top = await json('top', 'shop{env="prod",version=~"1.2.*"}', '--type', 'cpu', '--from', '-6h');
  expect(byName(top)).toEqual({ main: 30_000_000, parse: 30_000_000 });
  expect(byName(await json('top', 'shop', '--type', 'heap'))).toEqual({ cache: 5 });
  const diff = await json('diff', 'shop{env="prod"}', 'shop{env="dev"}', '--sample-index', 'samples');
  expect(byName(diff, 'flat')).toEqual({ debug: 7, parse: -3, main: 0 });
});

it('takes a name as the app, beside its program or its source', async () => {
  const path = join(cwd, 'shop');
  const expected = await json('top', 'shop{}');
  writeFileSync(path, Buffer.from('7f454c4602010100', 'hex'));
  expect(await json('top', 'shop')).toEqual(expected);
  expect((await run('top', './shop')).stderr).toContain('this is a program');
  rmSync(path);
  mkdirSync(path);
  writeFileSync(join(path, 'go.mod'), 'module shop');
  expect(await json('top', 'shop')).toEqual(expected);
  rmSync(path, { recursive: true });
});

it('saves a merge, and lists what there is', async () => {
  await run('query', 'shop{env="prod"}', '--from', '-4h', '-o', 'merged');
  expect(countsOf(readFileSync(join(cwd, 'merged')))).toEqual({ 'main;old': 1, 'main;parse': 3 });
  expect((await run('get', 'apps')).stdout).toMatch(/shop +cpu,heap/);
  expect((await run('get', 'labels', 'shop', '--name', 'env')).stdout).toMatch(/prod +3/);
  const [{ id }] = (await json('get', 'profiles', 'shop', '--type', 'heap')).profiles;
  await run('get', 'profile', id, '-o', 'one');
  expect(countsOf(readFileSync(join(cwd, 'one')))).toEqual({ cache: 9 });
  expect(await run('top', 'shpo')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('the apps are shop'),
  });
});

it('feeds default.pgo only what --pgo-selector lets in', async () => {
  await eventually(async () =>
    expect(await downloadCounts(server, 'shop')).toEqual({ 'main;old': 1, 'main;parse': 3 }),
  );
});

it('rebuilds a lost catalog, and deletes history only when asked', async () => {
  expect((await run('reindex', '--data-dir', server.dataDir)).stderr).toContain('a running server');
  const { dataDir } = server;
  await server.stop();
  rmSync(join(dataDir, '.history'), { recursive: true });
  expect((await run('reindex', '--data-dir', dataDir)).stderr).toMatch(/^Rebuilt /);
  server = await startService(['up', '--data-dir', dataDir]);
  const api = clientOf(server);
  await run('delete', 'shop');
  expect((await api.profiles()).profiles).toHaveLength(4);
  expect((await run('delete', 'shop', '--history')).stderr).toContain('Deleted the history of shop');
  expect((await api.profiles()).profiles).toEqual([]);
});
