// Bundles the compiled command line into scripts, since loading its modules one by one takes longer than
// most reports do. Each module still runs only when it is first imported.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');
const cli = join(dist, 'cli');
/** The command line's ES modules move here, because everything in dist/cli is CommonJS. */
const modules = join(dist, 'cli-modules');
const common = {
  absWorkingDir: dist,
  platform: 'node',
  target: 'node20.19',
  format: 'cjs',
  logLevel: 'error',
};

/** Every command needs it. Any other package is imported from where it is installed. */
const BUNDLED_PACKAGE = 'commander';

/** @param {string} file @returns {string} */
const nameOf = (file) => relative(dist, file).replaceAll('\\', '/');

renameSync(cli, modules);
mkdirSync(cli);
const entryPoints = [join(modules, 'main.js')];
const { metafile } = await build({
  ...common,
  entryPoints,
  bundle: true,
  packages: 'external',
  metafile: true,
  write: false,
});

/** The packages that must be there before a module can run. @param {string} file @returns {string[]} */
function packagesOf(file) {
  const files = new Set([nameOf(file)]);
  const packages = new Set();
  for (const name of files) {
    for (const { path, kind, external } of metafile.inputs[name]?.imports ?? []) {
      if (kind !== 'import-statement') continue;
      if (!external) files.add(path);
      else if (!isBuiltin(path) && path !== BUNDLED_PACKAGE) packages.add(path);
    }
  }
  return [...packages];
}

/** A module's text with what only a real ES module can do left to the `Host` of bin.ts. @param {string} file @param {string[]} [commands] @returns {string} */
function hosted(file, commands) {
  return readFileSync(file, 'utf8')
    .replaceAll('import.meta.url', `__host.urlOf(${JSON.stringify(nameOf(file))})`)
    .replace(/(?<![.\w])import\((?:'(\.[^']*)'\))?/g, (call, path) => {
      if (!path) return '__host.import(';
      const command = /^\.\/commands\/(.*)\.js$/.exec(path)?.[1];
      if (commands && command && !commands.includes(command)) return 'undefined';
      const packages = packagesOf(resolve(dirname(file), path));
      return packages.length === 0 ? call : `__host.prepare(${JSON.stringify(packages)}).then(() => ${call})`;
    });
}

const [early] = packagesOf(entryPoints[0]);
if (early)
  throw new Error(`every command would load ${early}; import the module that needs it with import()`);

/** @param {string} name @param {string[]} [commands] The only ones in it. @returns {Promise<void>} */
async function writeBundle(name, commands) {
  const { outputFiles } = await build({
    ...common,
    entryPoints,
    write: false,
    bundle: true,
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    banner: {
      js: `/*! Includes ${BUNDLED_PACKAGE}:\n${readFileSync(join(root, 'node_modules', BUNDLED_PACKAGE, 'LICENSE'))}*/
(function (__host) { 'use strict'; const { require } = __host, module = {};`,
    },
    footer: { js: 'return module.exports; })' },
    plugins: [
      {
        name: 'hosted',
        setup(bundler) {
          bundler.onResolve({ filter: /./ }, ({ path, importer, resolveDir }) => {
            if (!importer.startsWith(dist) || path === BUNDLED_PACKAGE) return undefined;
            // A path given by a plugin has no module type, so its default imports follow `__esModule`.
            return path.startsWith('.') ? { path: resolve(resolveDir, path) } : { external: true };
          });
          bundler.onLoad({ filter: /\.js$/ }, ({ path }) =>
            path.startsWith(dist) ? { contents: hosted(path, commands) } : undefined,
          );
        },
      },
    ],
  });
  // esbuild escapes all else, but not what is in regular expressions.
  const escaped = outputFiles[0].text.replace(
    /[\u0080-\uffff]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  writeFileSync(join(cli, `${name}.js`), escaped);
}

await build({ ...common, entryPoints: [join(modules, 'bin.js')], outdir: cli });
for (const file of ['bin.js', 'bin.d.ts']) rmSync(join(modules, file));
writeFileSync(join(cli, 'kubectl-bin.js'), "#!/usr/bin/env node\nimport('../cli-modules/kubectl-bin.js');\n");
writeFileSync(join(cli, 'package.json'), '{ "type": "commonjs" }\n');
for (const bin of ['bin.js', 'kubectl-bin.js']) chmodSync(join(cli, bin), 0o755);

const { QUICK_REPORTS } = createRequire(import.meta.url)(join(cli, 'bin.js'));
for (const [name, commands] of [['commands'], ['reports', QUICK_REPORTS]]) {
  await writeBundle(name, commands);
  execFileSync(process.execPath, [join(root, 'scripts', 'save-bytecode.js'), name], {
    stdio: ['ignore', 'pipe', 2],
  });
}
