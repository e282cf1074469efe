import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { goProgram, scratchDir } from '../support/tools.js';

/** Runs test/fixtures/every-form for the length of a suite. */
export function useEveryForm() {
  const target = {
    address: '',
    folder: '',
    path: (name) => join(target.folder, name),
    read: (name) => readFileSync(target.path(name)),
  };
  let child: ChildProcess;
  beforeAll(async () => {
    target.folder = scratchDir();
    child = spawn(goProgram('test/fixtures/every-form'), [target.folder], {
      env: { GODEBUG: 'tracebacklabels=1' },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    target.address = String((await once(child.stdout, 'data'))[0]).trim();
  }, 300_000);
  afterAll(() => void child?.kill());
  return target;
}
