import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { cleanEnv } from '../support/cli.js';
import { ROOT } from '../support/tools.js';

it('has a current reference of commands and flags', () => {
  const args = ['--import', 'tsx', 'scripts/write-reference.ts', '--print'];
  const current = execFileSync(process.execPath, args, { cwd: ROOT, env: cleanEnv(), encoding: 'utf8' });
  expect(
    readFileSync(join(ROOT, 'docs', 'reference', 'commands.md'), 'utf8'),
    'run `npm run reference`',
  ).toBe(current);
});
