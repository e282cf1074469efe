import { spawnSync } from 'node:child_process';
import { hotedge } from './cli.js';
import { goProgram, scratchDir } from './tools.js';

/** Runs test/go/faults to its end, and returns the folder of its profiles and its standard error. */
export function runFault(fault, { healthy = false, env = {}, flags = [] } = {}) {
  const folder = scratchDir();
  const args = ['-dir', folder, `-healthy=${healthy}`, ...flags, fault];
  const { stderr } = spawnSync(goProgram('test/go/faults'), args, {
    env: { ...process.env, ...env },
    encoding: 'utf8',
    maxBuffer: 1 << 28,
  });
  return { folder, stderr };
}

/** The output of a command with `--json`. */
export async function jsonOf(args, options = {}) {
  const { stdout, stderr } = await hotedge([...args, '--json'], options);
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
}
