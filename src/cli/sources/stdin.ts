import { RAISE_SIZE_LIMIT } from '../../profile/limits.js';
import { readReply } from '../../system/net/http.js';
import { formatBytes } from '../../text/bytes.js';
import { InputError, LimitError } from '../../text/errors.js';

export const STDIN = 'standard input';

export async function readStdin(maxBytes: number, remedy = RAISE_SIZE_LIMIT): Promise<Uint8Array> {
  if (process.stdin.isTTY) throw new InputError(`${STDIN} is a terminal; pipe a profile in, or name a file`);
  const { bytes, isWhole } = await readReply(process.stdin, maxBytes);
  if (isWhole) return bytes;
  throw new LimitError(`${STDIN} is larger than the limit of ${formatBytes(maxBytes)}; ${remedy}`);
}
