// What ELF and Mach-O have in common.

import { unzlibSync } from 'fflate';
import { unzstd } from '../../profile/pprof/zstd.js';
import { formatBytes } from '../../text/bytes.js';
import { type FileBytes, readPiece } from '../file-bytes.js';
import { MAX_SECTION_BYTES } from '../limits.js';
import { BinaryError, ByteReader, damagedBinary } from './byte-reader.js';

export interface Section {
  /** Without the leading `.` or `__`, and with `debug_` for `zdebug_`. */
  readonly name: string;
  /** As linked, or 0 if it is not loaded. */
  readonly address: number;
  readonly size: number;
  /** Decompressed. It is empty for a section that takes no room in the file. */
  read(): Uint8Array;
}

export interface DataSymbol {
  readonly name: string;
  readonly address: number;
  readonly size: number;
}

export interface Executable {
  /** As GOARCH names it. */
  readonly arch: string;
  readonly sections: readonly Section[];
  /** A stripped binary has none. */
  symbols(): DataSymbol[];
}

function checkSize(size: number, part: string): void {
  if (size > MAX_SECTION_BYTES)
    throw new BinaryError(
      `this binary's ${part} is larger than the limit of ${formatBytes(MAX_SECTION_BYTES)}; check that it is the right file, or leave it out`,
    );
}

export function readPart(file: FileBytes, position: number, size: number, part: string): ByteReader {
  if (position + size > file.size) throw damagedBinary(`it ends before its ${part} does`);
  checkSize(size, part);
  return new ByteReader(readPiece(file, position, size), part);
}

export function inflate(packed: ByteReader, size: number, method: 'zlib' | 'zstd'): Uint8Array {
  checkSize(size, 'debug information');
  const input = packed.bytes.subarray(packed.at);
  try {
    return method === 'zlib' ? unzlibSync(input, { out: new Uint8Array(size) }) : unzstd(input, size);
  } catch {
    throw damagedBinary('its debug information cannot be decompressed');
  }
}

/** `stored` gives the bytes as they are in the file. A `zdebug_` section's are "ZLIB", a size and a stream. */
export function makeSection(
  ownName: string,
  address: number,
  size: number,
  stored: () => Uint8Array,
): Section {
  const name = ownName.replace(/^(\.|__)/, '');
  if (!name.startsWith('zdebug_')) return { name, address, size, read: stored };
  const read = (): Uint8Array => {
    const packed = new ByteReader(stored(), `${name} section`);
    if (packed.bytes.length < 12 || packed.text(4) !== 'ZLIB') return packed.bytes;
    return inflate(packed, packed.bigEndian32() * 2 ** 32 + packed.bigEndian32(), 'zlib');
  };
  return { name: name.slice(1), address, size, read };
}
