// Every compression that the Collector's exporters offer.
import { inflateSync } from 'node:zlib';
import { RAISE_SIZE_LIMIT } from '../../../profile/limits.js';
import { decompress } from '../../../profile/pprof/decompress.js';
import { expandBlock, expandFramed, isFramedSnappy } from '../../../system/snappy.js';
import { formatBytes } from '../../../text/bytes.js';
import { codeOf, InputError, LimitError, messageOf } from '../../../text/errors.js';

type Expand = (bytes: Buffer, limit: number) => Buffer;

const inflate: Expand = (bytes, limit) => inflateSync(bytes, { maxOutputLength: limit });
/** The one name means a bare block over HTTP, and a framed stream over gRPC and in older Collectors. */
const unsnappy: Expand = (bytes, limit) => (isFramedSnappy(bytes) ? expandFramed : expandBlock)(bytes, limit);

/** These cannot be told from their content, as gzip, zstd and LZ4 can. */
const BY_NAME = new Map<string, Expand>([
  ['deflate', inflate],
  ['zlib', inflate],
  ['snappy', unsnappy],
  ['x-snappy-framed', unsnappy],
]);

export const COMPRESSIONS: readonly string[] = ['gzip', 'zstd', 'lz4', ...BY_NAME.keys()];

export function expandBody(body: Uint8Array, compression: string, maxBytes: number): Uint8Array {
  const expand = BY_NAME.get(compression);
  if (!expand) return decompress(body, { maxBytes });
  try {
    return expand(Buffer.from(body.buffer, body.byteOffset, body.length), maxBytes);
  } catch (error) {
    if (codeOf(error) !== 'ERR_BUFFER_TOO_LARGE')
      throw new InputError(`the body is not valid ${compression} data (${messageOf(error)}); send it again`);
    throw new LimitError(
      `the request is larger than the limit of ${formatBytes(maxBytes)} once decompressed; ${RAISE_SIZE_LIMIT}`,
    );
  }
}
