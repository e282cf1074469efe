// Bundles what other threads run into dist/threads. Each thread loads its own copy of the code, and hundreds of
// small modules cost it a quarter of a second and tens of megabytes.
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const dist = join(root, 'dist');

/** It has over 250 modules. Any other package is imported from where it is installed. */
const BUNDLED_PACKAGE = 'kysely';
const STARTING_POINTS = [
  ...['writer', 'reader', 'upkeep'].map((role) => `history/threads/${role}.js`),
  'system/threads.js',
];

const withTasks = readdirSync(dist, { recursive: true, encoding: 'utf8' }).filter(
  (name) => name.endsWith('.js') && /= defineTask\(/.test(readFileSync(join(dist, name), 'utf8')),
);
const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

await build({
  absWorkingDir: dist,
  entryPoints: [...STARTING_POINTS, ...withTasks],
  outdir: 'threads',
  outbase: '.',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  minifyWhitespace: true,
  lineLimit: 200,
  logLevel: 'error',
  external: Object.keys({ ...dependencies, ...peerDependencies }).filter((name) => name !== BUNDLED_PACKAGE),
  plugins: [
    {
      // A module keeps the URL that it has unbundled, by which it finds files and its tasks are known.
      name: 'own-url',
      setup(bundler) {
        bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
          if (!path.startsWith(dist)) return undefined;
          const name = JSON.stringify(relative(dist, path).replaceAll('\\', '/'));
          const url = `new URL(${name}, import.meta.url.slice(0, import.meta.url.lastIndexOf('/threads/') + 1)).href`;
          return { contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', url) };
        });
      },
    },
  ],
});
copyFileSync(
  join(root, 'node_modules', BUNDLED_PACKAGE, 'LICENSE'),
  join(dist, 'threads', `${BUNDLED_PACKAGE}.LICENSE`),
);
