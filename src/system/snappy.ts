// Snappy's bare blocks and its framed stream. Past `limit`, each throws ERR_BUFFER_TOO_LARGE, as zlib does.

const FRAMED_MAGIC = Buffer.from('\xff\x06\0\0sNaPpY', 'latin1');
const [COMPRESSED, STORED, FIRST_SKIPPABLE] = [0, 1, 0x80];
const [CHUNK_HEADER_BYTES, CHECKSUM_BYTES] = [4, 4];
/** Writers fill a chunk with 64 KiB, so this allows for far more than any limit on the size does. */
const MAX_CHUNKS = 1_000_000;
const [LITERAL, SHORT_COPY, COPY] = [0, 1, 2];
/** A literal's length from here up says how many bytes hold the real one. */
const LONG_LITERAL = 60;

const tooLarge = (): Error => Object.assign(new RangeError('too large'), { code: 'ERR_BUFFER_TOO_LARGE' });

export function expandBlock(block: Buffer, limit: number): Buffer {
  let at = 0;
  const read = (count: number): number => {
    at += count;
    return block.readUIntLE(at - count, count);
  };
  let size = 0;
  for (let scale = 1, byte = 128; byte >= 128 && size <= limit; scale *= 128) {
    byte = read(1);
    size += (byte & 127) * scale;
  }
  if (!(size <= limit)) throw tooLarge();
  const output = Buffer.alloc(size);
  let to = 0;
  while (at < block.length) {
    const tag = read(1);
    const [type, high] = [tag & 3, tag >> 2];
    if (type === LITERAL) {
      const count = 1 + (high < LONG_LITERAL ? high : read(high - LONG_LITERAL + 1));
      if (at + count > block.length || to + count > size) throw new Error('a literal runs past the end');
      to += block.copy(output, to, at, at + count);
      at += count;
      continue;
    }
    const end = to + (type === SHORT_COPY ? 4 + (high & 7) : 1 + high);
    const distance = type === SHORT_COPY ? (high >> 3) * 256 + read(1) : read(type === COPY ? 2 : 4);
    if (distance === 0 || distance > to || end > size) throw new Error('a copy points outside the data');
    // A copy may overlap itself, which is how runs are written.
    for (; to < end; to++) output[to] = output[to - distance];
  }
  if (to !== size) throw new Error('unexpected end of file');
  return output;
}

export const isFramedSnappy = (bytes: Buffer): boolean =>
  bytes.subarray(0, FRAMED_MAGIC.length).equals(FRAMED_MAGIC);

/** It does not verify the checksums, and so is for bytes that a connection has already checked. */
export function expandFramed(bytes: Buffer, limit: number): Buffer {
  const parts: Buffer[] = [];
  for (let at = 0, left = limit; at < bytes.length; ) {
    const [type, start] = [bytes[at], at + CHUNK_HEADER_BYTES];
    at = start > bytes.length ? start : start + bytes.readUIntLE(at + 1, 3);
    if (at > bytes.length) throw new Error('unexpected end of file');
    if (type >= FIRST_SKIPPABLE) continue;
    if (type !== COMPRESSED && type !== STORED) throw new Error('a chunk is of no known type');
    const data = bytes.subarray(start + CHECKSUM_BYTES, at);
    const part = type === STORED ? data : expandBlock(data, left);
    left -= part.length;
    if (left < 0 || parts.push(part) > MAX_CHUNKS) throw tooLarge();
  }
  return Buffer.concat(parts);
}
