import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { BIN, cleanEnv, hotedge } from '../support/cli.js';
import { startUp } from '../support/history.js';
import { eventually } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, goProgram, ROOT, scratchDir } from '../support/tools.js';
import { listDump } from './made-dump.js';
import { reportOf } from './programs.js';

const dumpsIn = (folder) =>
  readdirSync(folder, { recursive: true }).flatMap((name) =>
    /heap\.dump/.test(name) ? join(folder, name) : [],
  );

async function serve(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

describeWith(['go'], "the shop's heap dump", () => {
  it('is saved by capture for its owner alone, and only its owners go to a server', async () => {
    const [shop, server, folder] = [await startShop(20), await startUp(), scratchDir()];
    const api = ['--app', 'shop', '--api-url', server.url];
    const captured = await hotedge([
      'capture',
      shop.pprof,
      '--profiles',
      'heap',
      '--heap-dump',
      '--output-dir',
      folder,
      ...api,
    ]);
    const [dump] = dumpsIn(folder);
    expect([captured.code, statSync(dump).mode & 0o777]).toEqual([0, 0o600]);
    expect(captured.stderr).toContain('Uploaded 1 profile');
    expect(JSON.stringify(reportOf(dump, goProgram('examples/shop')).owners[0])).toMatch(/main\./);

    for (const body of [listDump(), gzipSync(listDump())]) {
      const reply = await fetch(`${server.url}/api/v1/ingest?app=shop`, { method: 'POST', body });
      expect([reply.status, await reply.text()]).toEqual([400, expect.stringContaining('heap dump')]);
    }
    await hotedge(['heap', dump, '-o', join(folder, 'owners.pprof')]);
    expect((await hotedge(['upload', folder, ...api])).stderr).toMatch(/^(Uploaded \S+\.pprof .*\n){2}$/);
  });

  it('is saved by watch once in a climb, when asked for', async () => {
    const [shop, folder] = [await startShop(1), scratchDir()];
    const flags = [
      '--memory-limit',
      '1Mi',
      '--memory-backoff',
      '0s',
      '--memory-interval',
      '50ms',
      '--heap-dump',
    ];
    const watch = spawn(process.execPath, [BIN, 'watch', shop.pprof, '--output-dir', folder, ...flags], {
      env: cleanEnv(),
    });
    onTestFinished(() => void watch.kill());
    await eventually(() => expect(readdirSync(folder).length).toBeGreaterThan(7));
    expect(
      dumpsIn(folder).map((dump) => [statSync(dump).mode & 0o777, reportOf(dump).arch.length > 0]),
    ).toEqual([[0o600, true]]);
  });
});

it('documents the handler that the shop has', () => {
  const [, handler] = /(func init\(\).*)/s.exec(
    readFileSync(join(ROOT, 'examples/shop/heapdump.go'), 'utf8'),
  );
  expect(readFileSync(join(ROOT, 'docs/reference/heap-dumps.md'), 'utf8')).toContain(handler);
});

it('keeps nothing of a reply that is not a whole dump', async () => {
  const replies = {
    none: undefined,
    page: '<html>a page that is long enough</html>',
    cut: listDump().subarray(0, 20),
  };
  replies.cut = Buffer.concat([replies.cut, Buffer.of(1)]);
  const url = await serve((request, reply) => {
    const body = replies[request.url.split('/')[1]];
    reply.writeHead(body ? 200 : 404).end(body);
  });
  const [folder, targets] = [scratchDir(), Object.keys(replies).map((name) => `${url}/${name}`)];
  const { code, stderr } = await hotedge([
    'capture',
    ...targets,
    '--profiles',
    'heap',
    '--heap-dump',
    '--output-dir',
    folder,
  ]);
  expect(stderr).toMatch(/has no \/debug\/pprof\/heapdump.*is not a heap dump.*is cut short/s);
  expect([code, dumpsIn(folder)]).toEqual([1, []]);
});

it('sends nothing when asked to upload a dump', async () => {
  let requests = 0;
  const url = await serve((_, reply) => reply.end(`${++requests}`));
  const file = join(scratchDir(), 'cpu.pprof');
  writeFileSync(file, listDump());
  for (const source of [file, '-']) {
    const { stderr } = await hotedge(['upload', source, '--app', 'shop', '--api-url', url], {
      input: gzipSync(listDump()),
    });
    expect(stderr).toMatch(/heap dump.*never uploaded.*owners\.pprof/);
  }
  expect(requests).toBe(0);
});
