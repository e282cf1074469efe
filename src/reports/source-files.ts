import { readFileSync, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, isAbsolute, join } from 'node:path';
import { MiB } from '../text/bytes.js';
import { decodeText } from '../text/decode.js';
import type { Routine } from './lines.js';

const MAX_SOURCE_BYTES = 32 * MiB;
const MAX_PATH_PARTS = 64;
/** A profile may come from anyone, and must not be able to put a key file on the screen. */
const SOURCE_FILE =
  /\.(go|s|[ch](c|h|pp|xx)?|inc|m|rs|zig|java|kt|scala|cs|swift|py|rb|php|[cm]?[jt]sx?|y|qtpl|templ)$/i;

function goRoots(): string[] {
  if (process.env.GOROOT) return [process.env.GOROOT];
  const onPath = (process.env.PATH ?? '').split(delimiter).flatMap((folder) => {
    try {
      return dirname(dirname(realpathSync(join(folder, process.platform === 'win32' ? 'go.exe' : 'go'))));
    } catch {
      return [];
    }
  });
  return [...onPath, '/usr/local/go'];
}

function moduleCache(): string {
  const { GOMODCACHE, GOPATH } = process.env;
  return GOMODCACHE || join(GOPATH?.split(delimiter)[0] || join(homedir(), 'go'), 'pkg', 'mod');
}

/** Where a file may be on this machine, the surest place first. */
function* candidates(file: string, folders: readonly string[], roots: readonly string[]): Generator<string> {
  const parts = file
    .split(/[\\/]/)
    .filter((part) => part !== '' && part !== '..')
    .slice(-MAX_PATH_PARTS);
  const whole = parts.join('/');
  for (const folder of folders) yield join(folder, whole);
  if (isAbsolute(file)) yield file;
  const inModule = whole.replace(/^.*\/pkg\/mod\//, '');
  const versioned = /^([^@]+)@([^/]+)\/(.+)$/.exec(inModule);
  if (versioned) {
    const [, module, version, rest] = versioned;
    // The cache spells a capital as "!" and the small letter.
    yield join(
      moduleCache(),
      `${module}@${version}`.replace(/[A-Z]/g, (letter) => `!${letter.toLowerCase()}`),
      rest,
    );
    for (const folder of folders) yield join(folder, 'vendor', module, rest);
  }
  for (const root of roots)
    yield join(root, 'src', whole.replace(/^(.*\/)?(go[^/]*|\$GOROOT|toolchain@[^/]*)\/src\//, ''));
  // A -trimpath build names the main module's files by the module's path, which is not on the disk.
  for (let skipped = 1; skipped < parts.length; skipped++)
    for (const folder of folders) yield join(folder, ...parts.slice(skipped));
}

function readLines(path: string): string[] | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > MAX_SOURCE_BYTES) return undefined;
    return decodeText(readFileSync(path)).replace(/\n$/, '').split('\n');
  } catch {
    return undefined;
  }
}

export interface Source {
  readonly path: string;
  readonly lines: readonly string[];
  /** The function does not start where the profile says, so this is another version of the file, or another file. */
  readonly isDoubtful: boolean;
}

/** A function that finds a routine's source in `folders`, the module cache or GOROOT. */
export function sourceFinder(folders: readonly string[]): (routine: Routine) => Source | undefined {
  const roots = goRoots();
  const read = new Map<string, string[] | undefined>();
  return ({ name, file, startLine }) => {
    if (!SOURCE_FILE.test(file)) return undefined;
    const canCheck =
      file.endsWith('.go') && startLine > 0 && !/\.(init|deferwrap\d+|gowrap\d+)$|-range\d+/.test(name);
    let doubtful: Source | undefined;
    for (const path of candidates(file, folders, roots)) {
      if (!read.has(path)) read.set(path, readLines(path));
      const lines = read.get(path);
      if (!lines) continue;
      if (!canCheck || lines[startLine - 1]?.includes('func')) return { path, lines, isDoubtful: false };
      doubtful ??= { path, lines, isDoubtful: true };
    }
    return doubtful;
  };
}
