import { createReadStream, existsSync, statSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { isTargetUrl, parseTargetUrl } from '../../formats/live/target-url.js';
import { decompress, isGzip } from '../../profile/pprof/decompress.js';
import { isLz4 } from '../../profile/pprof/lz4.js';
import { isZstd } from '../../profile/pprof/zstd.js';
import { explainFileError } from '../../system/files.js';
import { freeBuffers } from '../../system/garbage.js';
import { formatBytes, GiB } from '../../text/bytes.js';
import { MINUTE } from '../../text/duration.js';
import { codeOf, InputError, LimitError } from '../../text/errors.js';
import { redactUrl } from '../../text/printable.js';
import { formatTime } from '../../text/time.js';
import { traceTooLarge } from '../../trace/read.js';
import { type ConnectionFlags, withConnection } from '../options/connection.js';
import { printNote, printWarning } from '../output/terminal.js';
import { isSelector } from './sources.js';
import { STDIN } from './stdin.js';

export interface TraceSourceFlags extends ConnectionFlags {
  readonly from?: string;
  readonly to?: string;
  readonly maxProfileSize: number;
  readonly fetchTimeout?: number;
}

const DEFAULT_SECONDS = 5;
/** What is downloaded, or compressed other than by gzip, is in memory whole. */
const MAX_WHOLE_BYTES = GiB;
const MAGIC_BYTES = 4;

type Chunks = AsyncIterable<Uint8Array>;

/** A source as it may be shown: a URL loses its password. */
export const traceSourceName = (source: string): string =>
  source === '-' ? STDIN : isTargetUrl(source) ? redactUrl(source) : source;

/** The bytes of the trace that a file, a capture's folder, a URL, an id or a selector names, decompressed. */
export async function* traceChunks(source: string, flags: TraceSourceFlags): Chunks {
  let raw: Chunks;
  if (source === '-') {
    if (process.stdin.isTTY) throw new InputError('this is a terminal; pipe a trace in, or name a file');
    raw = process.stdin;
  } else if (isTargetUrl(source)) raw = Readable.from([await record(source, flags)]);
  else if (isSelector(source)) raw = Readable.from([await fetchStored(source, flags)]);
  else raw = readFile(source, flags.maxProfileSize);
  for await (const chunk of decompressed(raw, Math.min(flags.maxProfileSize, MAX_WHOLE_BYTES))) {
    freeBuffers();
    yield chunk;
  }
}

async function* readFile(given: string, maxBytes: number): Chunks {
  const path = existsSync(`${given}/trace.out`) ? `${given}/trace.out` : given;
  try {
    if (statSync(path).size > maxBytes) throw traceTooLarge(maxBytes);
    yield* createReadStream(path);
  } catch (error) {
    const explained = explainFileError(path, error);
    // The caller names the source.
    throw explained === error ? error : new InputError((explained as Error).message.slice(path.length + 2));
  }
}

async function record(source: string, flags: TraceSourceFlags): Promise<Uint8Array> {
  const url = parseTargetUrl(source);
  if (!source.includes('/debug/pprof/profile')) url.pathname = url.pathname.replace(/\/profile$/, '/trace');
  if (url.pathname.endsWith('/debug/pprof/trace')) {
    if (!url.searchParams.has('seconds')) url.searchParams.set('seconds', String(DEFAULT_SECONDS));
    if (process.stderr.isTTY) printNote(`Tracing ${url.host} for ${url.searchParams.get('seconds')}s`);
  }
  const { fetchFromTarget } = await import('../../formats/live/fetch-target.js');
  const maxBytes = Math.min(flags.maxProfileSize, MAX_WHOLE_BYTES);
  return fetchFromTarget(url, { maxBytes, timeoutMillis: flags.fetchTimeout ?? MINUTE });
}

/** The trace with an id, or the newest that a selector matches. */
async function fetchStored(source: string, flags: TraceSourceFlags): Promise<Uint8Array> {
  const { callForBytes, callForJson } = await import('../../client/calls.js');
  const fetching = withConnection(flags, async (connection) => {
    let id = source;
    if (!/^[0-9a-f]{32}$/.test(source)) {
      const query = { selector: source, kind: 'trace', from: flags.from, to: flags.to, limit: 1 } as const;
      const { profiles, empty } = await callForJson(connection, 'GET /api/v1/profiles', query);
      if (profiles.length === 0) throw new InputError(empty?.message ?? 'no trace is stored');
      ({ id } = profiles[0]);
      printNote(`Reading the newest trace, ${id}, of ${formatTime(profiles[0].time)}`);
    }
    return callForBytes(connection, 'GET /api/v1/profiles/{id}', { id });
  });
  return fetching.catch((error: Error) => {
    if (!source.includes('{')) error.message = `no such file; and as an app or an id: ${error.message}`;
    throw error;
  });
}

async function* decompressed(raw: Chunks, maxWholeBytes: number): Chunks {
  const rest = raw[Symbol.asyncIterator]();
  let head: Uint8Array = new Uint8Array();
  while (head.length < MAGIC_BYTES) {
    const { done, value } = await rest.next();
    if (done) break;
    head = head.length === 0 ? value : Buffer.concat([head, value]);
  }
  const all = (async function* () {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  })();
  if (isGzip(head)) yield* gunzipped(all);
  else if (isZstd(head) || isLz4(head)) {
    const chunks: Uint8Array[] = [];
    let length = 0;
    for await (const chunk of all) {
      length += chunk.length;
      if (length > maxWholeBytes)
        throw new LimitError(
          `a trace in zstd or LZ4 may be up to ${formatBytes(maxWholeBytes)}; decompress it first`,
        );
      chunks.push(chunk);
    }
    yield decompress(Buffer.concat(chunks), { maxBytes: maxWholeBytes });
  } else yield* all;
}

async function* gunzipped(chunks: Chunks): Chunks {
  try {
    yield* pipeline(Readable.from(chunks), createGunzip(), () => {});
  } catch (error) {
    if (codeOf(error) === 'Z_BUF_ERROR') printWarning('the gzip data is cut off');
    else if (!codeOf(error)?.startsWith('Z_')) throw error;
    else throw new InputError('the gzip data is corrupt; fetch or copy the trace again');
  }
}
