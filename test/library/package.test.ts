import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { importsOf } from '../support/imports.js';
import { ROOT, scratchDir } from '../support/tools.js';

const manual = readFileSync(join(ROOT, 'docs', 'reference', 'library.md'), 'utf8');
const examples = [...manual.matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);

/** A project that depends on the built package. */
function project() {
  const folder = scratchDir();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules', 'hotedge'));
  return folder;
}

describe('hotedge/profile', () => {
  it("runs the manual's examples, which print what it says", () => {
    expect(examples.length).toBeGreaterThanOrEqual(5);
    const cwd = project();
    for (const code of examples) {
      writeFileSync(join(cwd, 'example.mjs'), code);
      const printed = execFileSync(process.execPath, ['example.mjs'], { cwd, encoding: 'utf8', env: {} });
      expect(printed).toBe([...code.matchAll(/\/\/ → (.*\n)/g)].map(([, line]) => line).join(''));
    }
  });

  it("has types that need nothing of Node's, and that hide the tables", () => {
    const cwd = project();
    writeFileSync(
      join(cwd, 'use.mts'),
      `import { Profile, type Sample } from 'hotedge/profile';
      const profile = Profile.parse('a;b 1');
      const samples: Sample[] = [...profile.samples()];
      export const total: bigint = Profile.build({ ...profile.header, mappings: profile.mappings, samples }).totals()[0];
      // @ts-expect-error
      profile.locations;
      // @ts-expect-error
      new Profile(profile);`,
    );
    const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2022', '--lib', 'es2022'];
    const tsc = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc');
    const { stdout, status } = spawnSync(process.execPath, [tsc, ...flags, 'use.mts'], {
      cwd,
      encoding: 'utf8',
    });
    expect([stdout, status]).toEqual(['', 0]);
  });

  it('loads no server code, no I/O, and only the packages that parsing needs', () => {
    const { folders, packages: outside } = importsOf(join(ROOT, 'dist', 'library', 'profile.js'));
    expect([...folders].filter((name) => name !== 'reports').sort()).toEqual([
      'formats',
      'library',
      'pgo',
      'profile',
      'system',
      'text',
    ]);
    expect([...outside].filter((name) => !/^node:(module|path|zlib|crypto)$/.test(name)).sort()).toEqual([
      'fflate',
      're2js',
    ]);
  });
});
