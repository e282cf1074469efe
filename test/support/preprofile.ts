import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { go, scratchDir } from './tools.js';

let tool;
let input;

/** What `go tool preprofile` makes of a profile, a character for each byte; or nothing, if it refuses. */
export function preprofile(bytes) {
  tool ??= go(['tool', '-n', 'preprofile']).trim();
  input ??= join(scratchDir(), 'in');
  writeFileSync(input, bytes);
  const { status, stdout } = spawnSync(tool, ['-i', input], { encoding: 'latin1', maxBuffer: 1 << 28 });
  return status === 0 ? stdout : undefined;
}
