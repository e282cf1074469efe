import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ROOT } from './tools.js';

export const BIN = join(ROOT, 'dist', 'cli', 'bin.js');

/** The caller's environment without the variables that would configure hotedge. */
export function cleanEnv(extra = {}) {
  const kept = Object.entries(process.env).filter(
    ([name]) => !/^(HOTEDGE_|AUTOPGO_|FORCE_COLOR|NO_COLOR)/.test(name),
  );
  return { ...Object.fromEntries(kept), HOTEDGE_NO_SELF_PROFILE: 'true', ...extra };
}

/** Runs the built command line to its end. */
export async function hotedge(args: string[], { cwd = undefined, env = {}, input = undefined } = {}) {
  const child = spawn(process.execPath, [BIN, ...args], { cwd, env: cleanEnv(env) });
  const out = [];
  const err = [];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.on('error', () => {});
  child.stdin.end(input);
  const [code] = await once(child, 'close');
  const bytes = Buffer.concat(out);
  return { code, bytes, stdout: bytes.toString(), stderr: Buffer.concat(err).toString() };
}
