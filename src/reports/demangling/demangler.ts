// The Firefox Profiler's demangler: the cpp_demangle and rustc-demangle crates, as WebAssembly.

import { WireReader } from '../../profile/pprof/wire-reader.js';
import { readPackagedWasm } from '../../profile/tables/packaged-wasm.js';

/** The package's own wrapper needs a bundler, and cannot start again after a trap. So its version is pinned. */
interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  __wbindgen_malloc(size: number, alignment: number): number;
  __wbindgen_free(start: number, size: number, alignment: number): void;
  /** Frees its input. */
  demangle_any(start: number, length: number): [start: number, length: number];
}

declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { readonly exports: Exports };
};

const MEMORY_SECTION = 5;
/** Two bytes of a varint: 128 pages, which is 8 MiB. */
const MAX_PAGES = [0x80, 0x01];
const MAX_LENGTH = 16_384;
/** Each may take tens of milliseconds, and no real program has many. */
const MAX_RUNAWAYS = 16;

/** A name can refer back to its own parts, and so double in length every few characters. The package sets no limit. */
function withMemoryLimit(code: Uint8Array): Uint8Array {
  const reader = new WireReader().reset(code);
  for (reader.position = 8; reader.varint() !== MEMORY_SECTION; ) reader.position = reader.fieldEnd();
  const start = reader.position;
  const end = reader.fieldEnd();
  // One memory, which now has a maximum after its initial size.
  const section = [1, 1, ...code.subarray(reader.position + 2, end), ...MAX_PAGES];
  return Buffer.concat([
    code.subarray(0, start),
    Buffer.from([section.length, ...section]),
    code.subarray(end),
  ]);
}

let compiled: object | undefined;
let running: Exports | undefined;

function run(name: string): string {
  compiled ??= new WebAssembly.Module(withMemoryLimit(readPackagedWasm('demangler')));
  running ??= new WebAssembly.Instance(compiled, {
    './index_bg.js': { __wbindgen_init_externref_table() {} },
  }).exports;
  const input = running.__wbindgen_malloc(name.length, 1);
  Buffer.from(running.memory.buffer, input, name.length).write(name, 'latin1');
  const [start, length] = running.demangle_any(input, name.length);
  if (length > MAX_LENGTH) throw new RangeError('the name is too long to show');
  const answer = Buffer.from(running.memory.buffer, start, length).toString();
  running.__wbindgen_free(start, length, 1);
  return answer;
}

/** A demangler of ASCII names for one profile. It gives nothing for a name that it cannot read, or without WebAssembly. */
export function openDemangler(): (name: string) => string | undefined {
  let runaways = 0;
  return (name) => {
    if (runaways === MAX_RUNAWAYS) return undefined;
    try {
      const answer = run(name);
      // What it cannot read comes back, less an underscore.
      return answer === name || answer === name.slice(1) ? undefined : answer;
    } catch {
      running = undefined;
      runaways++;
      return undefined;
    }
  };
}
