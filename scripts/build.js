// Installs and compiles whatever is out of date, so that `npm start` and `npm test` work on a
// fresh clone. Plain JavaScript, because it runs before the compiler is installed.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const installStamp = join(root, 'node_modules', '.installed');
const buildStamp = join(root, 'dist', '.built');
const compiler = join(root, 'node_modules', 'typescript', 'bin', 'tsc');

/** @param {string[]} files @returns {string} */
function digest(files) {
  const hash = createHash('sha256');
  for (const file of files.filter(existsSync)) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

/** @param {string} stamp @param {string} expected @returns {boolean} */
function isCurrent(stamp, expected) {
  return existsSync(stamp) && readFileSync(stamp, 'utf8') === expected;
}

/** @param {string} command @param {string[]} args @returns {void} */
function run(command, args) {
  const shell = command === 'npm' && process.platform === 'win32';
  // Output goes to stderr: `npm pack` callers read the file name from stdout.
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], shell });
  if (status !== 0) process.exit(status ?? 1);
}

const dependencies = digest([join(root, 'package-lock.json')]);
const installedByNpm = process.argv.includes('--installed') && existsSync(compiler);
if (!installedByNpm && !isCurrent(installStamp, dependencies)) {
  console.error('Installing dependencies...');
  // The explicit flags undo settings inherited from an outer `npm install -g` or `npm pack --dry-run`.
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--global=false', '--dry-run=false']);
}
writeFileSync(installStamp, dependencies);

const sourceFiles = ['src', 'web', 'scripts'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.(tsx?|css|js)$/.test(name))
    .sort()
    .map((name) => join(root, folder, name)),
);
const sources = process.version + dependencies + digest([join(root, 'tsconfig.json'), ...sourceFiles]);
if (!isCurrent(buildStamp, sources)) {
  rmSync(join(root, 'dist'), { recursive: true, force: true });
  run(process.execPath, [compiler]);
  for (const part of ['threads', 'web', 'commands'])
    run(process.execPath, [join(root, 'scripts', `build-${part}.js`)]);
  writeFileSync(buildStamp, sources);
}
