// The page's build puts web/shims/packaged-wasm.ts in this file's place.

import { createRequire } from 'node:module';

/** Like any package that is loaded on use: a program that needs neither never touches the file system. */
export function readPackagedWasm(name: 'demangler' | 'zstd'): Uint8Array {
  const require = createRequire(import.meta.url);
  const files: typeof import('node:fs') = require('node:fs');
  return files.readFileSync(
    name === 'zstd'
      ? require.resolve('@bokuweb/zstd-wasm').replace(/index\.node\.js$/, 'zstd.wasm')
      : require.resolve('gecko-profiler-demangle/index_bg.wasm'),
  );
}
