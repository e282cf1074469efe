// Bundles the page into dist/web: the page itself, its styles, and the two workers that it loads on demand.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** @param {string} path @returns {string} */
const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

await build({
  entryPoints: {
    app: at('web/main.tsx'),
    style: at('web/style.css'),
    files: at('web/workers/files.ts'),
    layout: at('web/workers/layout.ts'),
  },
  outdir: at('dist/web'),
  bundle: true,
  minify: true,
  target: 'es2022',
  legalComments: 'eof',
  logLevel: 'error',
  // The toolkit's code runs in the browser too, over these.
  alias: {
    'node:zlib': at('web/shims/zlib.ts'),
    'node:module': at('web/shims/module.ts'),
    'node:path': at('web/shims/path.ts'),
  },
  loader: { '.wasm': 'binary' },
  plugins: [
    {
      name: 'packaged-wasm',
      setup: (bundler) =>
        bundler.onResolve({ filter: /\/packaged-wasm\.js$/ }, () => ({
          path: at('web/shims/packaged-wasm.ts'),
          sideEffects: false,
        })),
    },
  ],
  inject: [at('web/shims/buffer.ts')],
  define: { 'import.meta.url': '""' },
});
