import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { inToolTerms } from '../../src/cli/mcp/reword.js';
import { runOwners } from '../heap/programs.js';
import { BIN, cleanEnv } from '../support/cli.js';
import { cpuProfile } from '../support/cpu.js';
import { cpuAt, startUp } from '../support/history.js';
import { describeWith, goProgram, ROOT, SLOW, scratchDir } from '../support/tools.js';
import { traceOf } from '../support/traces.js';

const client = new Client({ name: 'test', version: '1' });
const cwd = scratchDir();
const save = (name, bytes) => writeFileSync(join(cwd, name), bytes);
const logFile = (name) => join(ROOT, 'test', 'fixtures', 'logs', name);

async function call(name, given, isError = false) {
  const reply = await client.callTool({ name, arguments: given });
  expect(Boolean(reply.isError), reply.content[0].text).toBe(isError);
  return reply.content[0].text;
}

beforeAll(async () => {
  const server = await startUp(['--admin-token', 's3cret'], 's3cret');
  for (const [version, count] of [
    ['1', 10],
    ['2', 30],
  ]) {
    const body = cpuAt(
      Date.now() - 60_000,
      { 'main.main;main.(*Cart).total': count, 'main.main;main.log': 10 },
      { labels: [{ key: 'endpoint', value: '/cart' }] },
    );
    const headers = { authorization: 'Bearer s3cret' };
    await fetch(`${server.url}/api/v1/ingest?app=shop&label=version=${version}`, {
      method: 'POST',
      body,
      headers,
    });
  }
  // It has the app's name, and must not be read in its place.
  save('shop', cpuProfile({ 'main.local': 7 }));
  const args = [BIN, 'mcp', '-u', server.url, '--token', 's3cret'];
  await client.connect(new StdioClientTransport({ command: process.execPath, args, cwd, env: cleanEnv() }));
}, 120_000);
afterAll(() => client.close());

it("lists read-only tools, with the API's parameters", async () => {
  const { tools } = await client.listTools();
  expect(tools.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['apps', 'top', 'diff', 'lines', 'findings']),
  );
  expect(tools.every(({ annotations }) => annotations.readOnlyHint)).toBe(true);
  const { properties, required } = tools.find(({ name }) => name === 'lines').inputSchema;
  expect([required, properties.kind.default]).toEqual([['function'], 'cpu']);
});

it('answers from a server', async () => {
  expect(await call('apps', {})).toMatch(/shop +cpu/);
  expect(await call('findings', { app: 'shop' })).toContain('no findings');
  expect(await call('top', { selector: 'shop', from: '-10m', limit: 1 })).toMatch(
    /400ms +66.67%.*main.\(\*Cart\).total$/,
  );
  expect(await call('diff', { selector: 'shop{version="2"}', baseSelector: 'shop{version="1"}' })).toMatch(
    /\+200ms.*Cart/,
  );
  expect(await call('lines', { selector: 'shop', function: 'main.(*Cart).total' })).toMatch(
    /400ms +400ms +5/,
  );
  expect(await call('top', { selector: 'shoe' }, true)).toContain('shoe');
});

it('answers from files, and briefly', async () => {
  expect(await call('top', { files: ['shop'] })).toContain('main.local');
  const wide = Array.from({ length: 150 }, (_, at) => [`main.${'f'.repeat(1000)}${at}`, 1]);
  save('wide.pprof', cpuProfile(Object.fromEntries(wide)));
  const text = await call('top', { files: ['wide.pprof'], limit: 200 });
  expect([text.length < 12_100, text.split('\n').at(-1)]).toEqual([
    true,
    expect.stringMatching(/^\[1\d\d more lines left out/),
  ]);
});

it.runIf(SLOW)('runs the other reports and analyses', async () => {
  expect(await call('callers', { selector: 'shop', function: 'main.log' })).toContain('main.main');
  expect(await call('tags', {})).toContain('/cart');
  expect(await call('advice', { selector: 'shop' })).toContain('No findings');
  expect(await call('labels', { selector: 'shop', name: 'endpoint' })).toMatch(/\/cart +2/);
  expect(await call('goroutines', { file: logFile('clean.txt') })).toMatch(/\d+ goroutines in/);
  expect(await call('runtime', { file: logFile('gctrace-late.log') })).toMatch(/GC|collect/i);
  expect(await call('leaks', { files: ['shop'] }, true)).toContain('too little data');
  for (const [side, count] of [
    ['old', 1000],
    ['new', 2000],
  ]) {
    mkdirSync(join(cwd, side));
    for (let at = 0; at < 6; at++)
      save(`${side}/${at}.pprof`, cpuProfile({ 'main.slow': count + at, 'main.same': 1000 - at }));
  }
  expect(await call('gate', { baseFiles: ['old'], files: ['new'] })).toMatch(/regression.*main\.slow/is);
});

it('takes no parameter for a flag, a URL or standard input', async () => {
  for (const file of ['http://127.0.0.1:1/debug/pprof', '-', '--help'])
    expect(await call('top', { files: [file] }, true)).toContain('is not a file or folder');
  for (const selector of ['http://127.0.0.1:1/debug/pprof', '{user="me@127.0.0.1:1/"}'])
    expect(await call('top', { selector }, true)).toMatch(/no .*(profile|app)/i);
  expect(await call('top', { files: ['shop'], focus: '--help' })).toContain('matched no samples');
  expect(await call('top', { files: ['shop'], output: 'x' }, true)).toContain('output');
  expect(await call('top', { files: ['shop'], selector: 'shop' }, true)).toContain('not both');
  expect(await call('diff', { selector: 'shop' }, true)).toContain('what to compare with');
});

it('gives advice in terms of its parameters, not of flags', async () => {
  const [name, time, path] = await Promise.all([
    call('lines', { files: ['shop'], function: '(*Cart).total' }, true),
    call('diff', { selector: 'shop', baseFrom: 'yesterday' }, true),
    call('top', { files: ['shop/cpu'] }, true),
  ]);
  expect(name).toContain('no function is named "(*Cart).total"; give the whole name');
  expect(time).toMatch(/^baseFrom: "yesterday" is not a time[^\n]*$/);
  expect(path).toContain('is not a file or folder');
  expect(inToolTerms('2 smaller groups not shown; -n 0 shows all')).toMatch(/a higher limit shows more$/);
});

describeWith(['go'], 'real traces and heap dumps', () => {
  it.runIf(SLOW)(
    'are read',
    async () => {
      save('lock.trace', traceOf('lock'));
      expect(await call('trace', { file: 'lock.trace' })).toContain('main.handleOrder');
      const binary = goProgram('test/go/owners');
      const owners = await call('heap', { file: runOwners(binary).dump, binary, limit: 3 });
      expect(owners).toMatch(/main\.\w+/);
    },
    600_000,
  );
});
