import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { startProgram } from '../../examples/processes.js';
import { hotedge } from '../support/cli.js';
import { jsonOf } from '../support/faults.js';
import { startUp } from '../support/history.js';
import { eventually } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, goProgram, ROOT, scratchDir } from '../support/tools.js';
import { traceOf } from '../support/traces.js';

const TRACE = join(ROOT, 'test', 'fixtures', 'traces', 'go1.26.trace');

it('prints findings, from a file or from gzip on standard input', async () => {
  const { stdout } = await hotedge(['trace', TRACE]);
  expect(stdout).toMatch(/^1\. Goroutines waited 1\.2\d?s in all/m);
  expect((await hotedge(['trace', '-'], { input: gzipSync(readFileSync(TRACE)) })).stdout).toBe(stdout);
});

it('writes profiles for the other commands, and JSON for Perfetto', async () => {
  const [profile, json] = ['sync.pprof', 'perfetto.json'].map((name) => join(scratchDir(), name));
  await hotedge(['trace', TRACE, '--profile', 'sync', '-o', profile]);
  expect((await hotedge(['top', profile])).stdout).toContain('sync.(*Mutex).Lock');
  await hotedge(['trace', TRACE, '-o', json]);
  const { traceEvents } = JSON.parse(readFileSync(json, 'utf8'));
  const sleeps = traceEvents.filter(({ name, args }) => name === 'sleep' && args.stack.includes('main.main'));
  expect(sleeps.map(({ dur }) => Math.round(dur / 1e5))).toEqual([4, 4, 4]);
  expect((await hotedge(['trace', profile])).stderr).toContain('`hotedge traces`');
});

it.each([
  [['traces', TRACE], '`hotedge trace`'],
  [['trace', TRACE, '--max-profile-size', '1KiB'], 'larger than the limit of 1 KiB'],
  [['trace', TRACE, '--profile', 'cpu', '-o', join(scratchDir(), 'cpu')], 'no CPU samples'],
  [['trace', 'no/such.out'], 'no/such.out: no such file'],
])('refuses clearly (%#)', async (args, message) => {
  expect(await hotedge(args)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

describeWith(['go'], 'traces of running programs', () => {
  it('have a CPU profile if one was being taken', async () => {
    const path = join(scratchDir(), 'trace.out');
    writeFileSync(path, traceOf('starved', '-cpu', '-for=500ms'));
    const { bytes } = await hotedge(['trace', path, '--profile', 'cpu']);
    const { rows, total } = await jsonOf(['top', '-'], { input: bytes });
    expect(rows.find(({ name }) => name === 'main.crunch').cum).toBeGreaterThan(total / 2);
  });

  it('are taken live and by the scraper, and their waits go into history', async () => {
    const shop = await startShop(100);
    const address = new URL(shop.pprof).host;
    const live = await jsonOf(['trace', `${address}?seconds=1`]);
    expect(live.requests.reduce((total, { count }) => total + count, 0)).toBeGreaterThan(10);
    const server = await startUp([`shop=${address}`, '--profiles', 'trace', '--duration', '1s']);
    await eventually(async () => {
      const { kinds } = await server.api.kinds({ selector: 'shop' });
      expect(kinds.map(({ kind }) => kind)).toEqual(['sched', 'sync', 'net', 'syscall', 'trace']);
    });
    const stored = await jsonOf(['trace', 'shop', '-u', server.url]);
    expect(stored.groups.map(({ name }) => name)).toContain('net/http.(*conn).serve');
    expect((await hotedge(['top', 'shop', '--type', 'net', '-u', server.url])).stdout).toContain(
      'poll.(*FD).Read',
    );
  });

  it('are sent by the flight recorder after a slow request, as the manual shows', async () => {
    const server = await startUp();
    const local = ['-addr', '127.0.0.1:0', '-pprof', '127.0.0.1:0', '-load', '50'];
    const shop = await startProgram(
      [goProgram('examples/shop'), ...local, '-snapshots', server.url, '-slow', '1ns'],
      'stdout',
    );
    const { groups } = await eventually(() =>
      jsonOf(['trace', 'shop{trigger="slow"}', '-u', server.url]),
    ).finally(shop.stop);
    expect(groups.map(({ name }) => name)).toContain('net/http.(*conn).serve');
    const source = readFileSync(join(ROOT, 'examples', 'shop', 'snapshots.go'), 'utf8');
    expect(readFileSync(join(ROOT, 'docs', 'reference', 'traces.md'), 'utf8')).toContain(
      source.slice(source.indexOf('// snapshotWhenSlow')),
    );
  });
});
