import type { IncomingMessage } from 'node:http';
import { MAX_DUMP_BYTES } from '../heap/limits.js';
import { isHeapDump } from '../profile/pprof/not-pprof.js';
import { replaceFile } from '../system/files.js';
import { formatBytes } from '../text/bytes.js';
import { MINUTE } from '../text/duration.js';
import { askTargetFor, CaptureError, type CaptureSettings } from './capture.js';
import { type Target, urlBeside } from './target.js';

/** For the service to write many gigabytes, and then to send them. */
const DUMP_MILLIS = 15 * MINUTE;
const HEAD_BYTES = 20;
const OWNER_ONLY = 0o600;

/** Passes on a reply that starts and ends as a dump does. No error quotes it. */
async function* checked(
  reply: IncomingMessage,
  count: (bytes: number) => number,
): AsyncGenerator<Uint8Array> {
  const refusal = (why: string): CaptureError => new CaptureError('bad-reply', why);
  const notDump = 'the reply is not a heap dump; check the handler at /debug/pprof/heapdump';
  let [head, last]: [Buffer, number | undefined] = [Buffer.alloc(0), undefined];
  for await (const chunk of reply as AsyncIterable<Buffer>) {
    if (head.length < HEAD_BYTES) head = Buffer.concat([head, chunk.subarray(0, HEAD_BYTES)]);
    if (head.length >= HEAD_BYTES && !isHeapDump(head)) throw refusal(notDump);
    if (count(chunk.length) > MAX_DUMP_BYTES)
      throw refusal(`the heap dump is over the limit of ${formatBytes(MAX_DUMP_BYTES)}; take one earlier`);
    last = chunk.at(-1);
    yield chunk;
  }
  if (head.length < HEAD_BYTES) throw refusal(notDump);
  // Go ignores a failed write, and ends a whole dump with a zero.
  if (last !== 0)
    throw refusal("the heap dump is cut short; check that the service's temporary folder has room for it");
}

/** Streams a target's heap dump to a file that only its owner can read, and returns its size. */
export async function saveHeapDump(target: Target, path: string, settings: CaptureSettings): Promise<number> {
  let size = 0;
  const count = (bytes: number): number => {
    size += bytes;
    return size;
  };
  const patient = { ...settings, graceMillis: settings.graceMillis + DUMP_MILLIS };
  await askTargetFor(target, urlBeside(target, 'heapdump'), 0, patient, (reply) =>
    replaceFile(path, checked(reply, count), OWNER_ONLY),
  ).catch((error) => {
    if (!(error instanceof CaptureError) || error.kind !== 'absent') throw error;
    throw new CaptureError(
      'absent',
      'the service has no /debug/pprof/heapdump, as net/http/pprof has none; add the handler in docs/reference/heap-dumps.md',
    );
  });
  return size;
}
