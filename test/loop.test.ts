import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { cleanEnv } from './support/cli.js';
import { describeWith, ROOT } from './support/tools.js';

describeWith(['go'], 'the PGO loop', () => {
  it('goes from a running service to a build that the profile guided', { timeout: 600_000 }, async () => {
    const demo = ['--import', 'tsx', 'examples/demo.ts', '--seconds', '4'];
    const { stdout } = await promisify(execFile)(process.execPath, demo, { cwd: ROOT, env: cleanEnv() });
    expect(stdout).toMatch(/Wrote default.pgo: [1-9]/);
    expect(stdout).toMatch(/Inlined only because they are hot: .*main\.editDistance/);
    expect(stdout).toMatch(/The binary records -pgo=.*default\.pgo/);
  });
});
