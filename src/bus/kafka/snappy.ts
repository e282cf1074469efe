// Snappy as Kafka's producers write it: one bare block, or Java's stream of blocks.
import { expandBlock } from '../../system/snappy.js';

const STREAM_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
/** The magic, and two version numbers. */
const STREAM_HEADER_BYTES = 16;

/** Past `limit` it throws ERR_BUFFER_TOO_LARGE, as zlib does. */
export function unsnappy(bytes: Buffer, limit: number): Buffer {
  if (!bytes.subarray(0, STREAM_MAGIC.length).equals(STREAM_MAGIC)) return expandBlock(bytes, limit);
  const parts: Buffer[] = [];
  for (let at = STREAM_HEADER_BYTES, left = limit; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    const part = expandBlock(bytes.subarray(at + 4, end), left);
    parts.push(part);
    [at, left] = [end, left - part.length];
  }
  return Buffer.concat(parts);
}
