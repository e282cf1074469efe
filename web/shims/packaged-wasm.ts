// @ts-expect-error esbuild gives the file's bytes.
import demangler from 'gecko-profiler-demangle/index_bg.wasm';
// @ts-expect-error The same. The package does not export it by name.
import zstd from '../../node_modules/@bokuweb/zstd-wasm/dist/web/zstd.wasm';

export const readPackagedWasm = (name: 'demangler' | 'zstd'): Uint8Array =>
  name === 'zstd' ? zstd : demangler;
