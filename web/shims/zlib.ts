import { Gunzip, gzipSync } from 'fflate';

/** Small enough that no piece can expand far past the limit before that is seen. */
const PIECE_BYTES = 64 * 1024;

export { gzipSync };

export function gunzipSync(bytes: Uint8Array, { maxOutputLength }: { maxOutputLength: number }): Uint8Array {
  const parts: Uint8Array[] = [];
  let size = 0;
  const gunzip = new Gunzip((part) => {
    size += part.length;
    if (size > maxOutputLength)
      throw Object.assign(new RangeError('too large'), { code: 'ERR_BUFFER_TOO_LARGE' });
    parts.push(part);
  });
  for (let at = 0; at < bytes.length; at += PIECE_BYTES)
    gunzip.push(bytes.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= bytes.length);
  return Buffer.concat(parts);
}

export default {};
