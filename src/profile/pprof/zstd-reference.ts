// Facebook's own zstd decoder, as WebAssembly, for where Node has none. It bounds its work and verifies checksums.

import { MiB } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { readPackagedWasm } from '../tables/packaged-wasm.js';

/** The package's wrapper only starts asynchronously, and the names are its minifier's. So its version is pinned. */
interface Exports {
  readonly f: { readonly buffer: ArrayBuffer; grow(pages: number): void };
  /** Runs the module's constructors. */
  g(): void;
  /** ZSTD_decompress, which returns the size or minus an error's code. */
  r(output: number, capacity: number, input: number, size: number): number;
  /** malloc and free. */
  s(size: number): number;
  t(start: number): void;
}

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: Exports };
};

const PAGE_BYTES = 65_536;
/** A module's memory never shrinks, so one that has grown past this is let go. */
const MAX_KEPT_BYTES = 32 * MiB;
const [CHECKSUM_WRONG, OUTPUT_TOO_SMALL] = [-22, -70];

let compiled: object | undefined;
let kept: Exports | undefined;

function start(): Exports {
  const growTo = (bytes: number): boolean => {
    try {
      exports.f.grow(Math.ceil(((bytes >>> 0) - exports.f.buffer.byteLength) / PAGE_BYTES));
      return true;
    } catch {
      return false;
    }
  };
  const stop = (): never => {
    throw new Error('the decoder stopped');
  };
  let exports: Exports;
  try {
    compiled ??= new WebAssembly.Module(readPackagedWasm('zstd'));
    ({ exports } = new WebAssembly.Instance(compiled, {
      a: { a: stop, b: stop, c: stop, d: stop, e: growTo },
    }));
  } catch {
    throw new InputError('reading zstd needs WebAssembly, or Node 22.15; decompress the file with `zstd -d`');
  }
  exports.g();
  return exports;
}

/** Decodes whole frames. It returns nothing if they hold more than `capacity` bytes. */
export function decodeFrames(frames: Uint8Array, capacity: number): Uint8Array | undefined {
  const decoder = kept ?? start();
  kept = undefined;
  const input = decoder.s(frames.length + capacity);
  if (input === 0) return undefined;
  new Uint8Array(decoder.f.buffer, input).set(frames);
  const output = input + frames.length;
  const size = decoder.r(output, capacity, input, frames.length);
  const content = size < 0 ? undefined : new Uint8Array(decoder.f.buffer, output, size).slice();
  decoder.t(input);
  if (decoder.f.buffer.byteLength <= MAX_KEPT_BYTES) kept = decoder;
  if (content || size === OUTPUT_TOO_SMALL) return content;
  throw new Error(size === CHECKSUM_WRONG ? 'its checksum does not match' : 'a block cannot be decoded');
}
