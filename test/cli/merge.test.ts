import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hotedge } from '../support/cli.js';
import { countsOf, cpuProfile, heapProfile } from '../support/cpu.js';
import { scratchDir } from '../support/tools.js';

it('merges files and folders, without counting its own output', async () => {
  const cwd = scratchDir();
  mkdirSync(join(cwd, 'in', 'deep'), { recursive: true });
  for (const name of ['one', 'in/two', 'in/deep/three', 'in/.hidden'])
    writeFileSync(join(cwd, name), cpuProfile({ a: 1 }));
  for (let run = 0; run < 2; run++) {
    expect(await hotedge(['merge', 'one', 'in', '-o', 'in/sum'], { cwd })).toMatchObject({
      code: 0,
      stdout: '',
      stderr: '',
    });
    expect(countsOf(readFileSync(join(cwd, 'in', 'sum')))).toEqual({ a: 3 });
  }
});

it('gives the same bytes on several threads as on one, and names a bad file on any of them', async () => {
  const cwd = scratchDir();
  const incompressible = randomBytes(1 << 20).toString('base64');
  for (let at = 10; at < 40; at++)
    writeFileSync(join(cwd, `${at}`), cpuProfile({ [incompressible]: 1, [`f${at % 7}`]: at }));
  const run = (threads) => hotedge(['merge', '.', '-o', '-', '--threads', threads], { cwd });
  const [one, three] = await Promise.all([run('1'), run('3')]);
  expect(countsOf(one.bytes)[incompressible]).toBe(30);
  expect(three.bytes.equals(one.bytes)).toBe(true);

  writeFileSync(join(cwd, '38'), heapProfile());
  writeFileSync(join(cwd, '.out'), 'old');
  const failed = await hotedge(['merge', '.', '-o', '.out', '--threads', '3'], { cwd });
  expect(failed).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^hotedge: 38: incompatible sample types/),
  });
  expect(readFileSync(join(cwd, '.out'), 'utf8')).toBe('old');
});
