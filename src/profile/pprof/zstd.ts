import zlib from 'node:zlib';
import { viewOf } from '../tables/strings.js';
import { decodeFrames } from './zstd-reference.js';

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a50;
const RLE_BLOCK = 1;
const MAX_BLOCK_BYTES = 2 ** 17;

/** In Node from 22.15. */
const nativeDecompress = (zlib as { zstdDecompressSync?: typeof zlib.gunzipSync }).zstdDecompressSync;

interface Frame {
  readonly bytes: Uint8Array;
  readonly blockCount: number;
  readonly statedSize: number;
}

const isSkippable = (magic: number): boolean => (magic & ~0xf) === SKIPPABLE_MAGIC;
const tooLarge = (): Error => Object.assign(new RangeError('too large'), { code: 'ERR_BUFFER_TOO_LARGE' });

export function isZstd(bytes: Uint8Array): boolean {
  if (bytes.length < 4) return false;
  const magic = viewOf(bytes).getUint32(0, true);
  return magic === FRAME_MAGIC || isSkippable(magic);
}

/** Decompresses every frame. Past `limit` it throws ERR_BUFFER_TOO_LARGE, as zlib does. */
export function unzstd(bytes: Uint8Array, limit: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let room = limit;
  for (const frame of framesOf(bytes)) {
    if (frame.statedSize > room) throw tooLarge();
    const part = nativeDecompress
      ? nativeDecompress(frame.bytes, { maxOutputLength: Math.max(1, room) })
      : decodeFrame(frame, room);
    room -= part.length;
    if (room < 0) throw tooLarge();
    parts.push(part);
  }
  return parts.length === 1 ? parts[0] : Buffer.concat(parts);
}

function decodeFrame({ bytes, blockCount, statedSize }: Frame, room: number): Uint8Array {
  const most = statedSize || blockCount * MAX_BLOCK_BYTES;
  const content = decodeFrames(bytes, Math.min(most, room));
  if (content) return content;
  throw most > room ? tooLarge() : new Error('a frame holds more than its headers say');
}

/** Walks the frame and block headers (RFC 8878). Node's decoder stops after one frame, and overlooks truncation. */
function* framesOf(bytes: Uint8Array): Generator<Frame> {
  let at = 0;
  const skip = (count: number): void => {
    at += count;
    if (at > bytes.length) throw new Error('unexpected end of file');
  };
  const read = (count: number): number => {
    skip(count);
    let value = 0;
    for (let back = 1; back <= count; back++) value = value * 256 + bytes[at - back];
    return value;
  };
  while (at < bytes.length) {
    const start = at;
    const magic = read(4);
    if (isSkippable(magic)) {
      skip(read(4));
      continue;
    }
    if (magic !== FRAME_MAGIC) throw new Error('other data follows the last frame');
    const flags = read(1);
    const isSingleSegment = (flags & 0x20) !== 0;
    // The window's size, and a dictionary's id.
    skip((isSingleSegment ? 0 : 1) + [0, 1, 2, 4][flags & 3]);
    const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6];
    const statedSize = read(sizeBytes) + (sizeBytes === 2 ? 256 : 0);
    let blockCount = 0;
    for (let isLast = false; !isLast; blockCount++) {
      const block = read(3);
      isLast = (block & 1) === 1;
      skip(((block >> 1) & 3) === RLE_BLOCK ? 1 : block >> 3);
    }
    if (flags & 4) skip(4);
    yield { bytes: bytes.subarray(start, at), blockCount, statedSize };
  }
}
