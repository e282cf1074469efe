import type { IncomingMessage } from 'node:http';
import { RAISE_SIZE_LIMIT } from '../../profile/limits.js';
import { httpGet } from '../../system/net/get.js';
import { explainNetworkError, parseHttpUrl, readReply } from '../../system/net/http.js';
import { proxyHint } from '../../system/net/proxy.js';
import { MAX_TIMER_MILLIS } from '../../system/pacing.js';
import { formatBytes, KiB } from '../../text/bytes.js';
import { formatDuration } from '../../text/duration.js';
import { codeOf, InputError, LimitError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { captureMillis } from './target-url.js';

export interface FetchLimits {
  readonly maxBytes: number;
  /** How long to wait beyond the time that the capture itself takes. 0 is for ever. */
  readonly timeoutMillis: number;
  readonly signal?: AbortSignal;
}

const MAX_REDIRECTS = 5;
const MAX_ERROR_BYTES = 4 * KiB;

const CUT_SHORT = "the service may have stopped, or its WriteTimeout or a proxy's timeout may be too short";
const NETWORK_REMEDIES: Record<string, string> = {
  ECONNREFUSED: 'check that the service is up and serves net/http/pprof on this port',
  ECONNRESET: CUT_SHORT,
};

function remedyFor(status: number, body: string): string {
  if (body.includes('already in use')) {
    return 'a process can record only one CPU profile at a time; try again when the other capture ends';
  }
  if (body.includes('WriteTimeout')) return 'ask for fewer ?seconds=';
  if (body.includes('Unknown profile')) return '/debug/pprof/ lists the profiles that it has';
  if (status === 401 || status === 403) return 'give credentials as http://user:password@host:port/…';
  if (status === 404) return 'check the path, and that the service imports net/http/pprof';
  return status >= 502 && status <= 504 ? 'a proxy may have given up waiting; try fewer ?seconds=' : '';
}

async function refusal(url: URL, reply: IncomingMessage, status: number): Promise<InputError> {
  const body = (await readReply(reply, MAX_ERROR_BYTES)).bytes.toString('utf8', 0, MAX_ERROR_BYTES);
  const said = excerpt(/<title>([^<]*)/i.exec(body)?.[1] ?? body);
  const remedy = remedyFor(status, body);
  return new InputError(
    `the target answered ${status}${said && ` ("${said}")`}${remedy && `; ${remedy}`}${proxyHint(url)}`,
  );
}

async function follow(first: URL, maxBytes: number, signal: AbortSignal, body?: string): Promise<Buffer> {
  let url = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const headers = url.origin === first.origin ? parseHttpUrl(first.href).headers : {};
    const reply = await httpGet(parseHttpUrl(url.href).url, { headers, signal, body });
    const status = reply.statusCode ?? 0;
    if (status >= 300 && status < 400 && reply.headers.location) {
      reply.destroy();
      url = new URL(reply.headers.location, url);
      continue;
    }
    if (status !== 200) throw await refusal(url, reply, status);
    const { bytes, isWhole } = await readReply(reply, maxBytes);
    if (isWhole) return bytes;
    throw new LimitError(
      `the answer is larger than the limit of ${formatBytes(maxBytes)}; ${RAISE_SIZE_LIMIT}`,
    );
  }
  throw new InputError(`the target redirected more than ${MAX_REDIRECTS} times; give the profile's own URL`);
}

/** GETs a URL, or POSTs `body` to it. A failure is an InputError that does not name the URL. */
export async function fetchFromTarget(url: URL, limits: FetchLimits, body?: string): Promise<Buffer> {
  const allowed = limits.timeoutMillis && captureMillis(url) + limits.timeoutMillis;
  const deadline = AbortSignal.timeout(Math.min(Math.ceil(allowed) || MAX_TIMER_MILLIS, MAX_TIMER_MILLIS));
  const signal = AbortSignal.any([deadline, ...(limits.signal ? [limits.signal] : [])]);
  try {
    return await follow(url, limits.maxBytes, signal, body);
  } catch (error) {
    if (error instanceof InputError) throw error;
    if (deadline.aborted) {
      throw new InputError(
        `no complete answer within ${formatDuration(allowed)}; raise --fetch-timeout if it is slow`,
      );
    }
    const remedy = NETWORK_REMEDIES[codeOf(error) ?? ''];
    throw new InputError(explainNetworkError(error) + (remedy ? `; ${remedy}` : ''));
  }
}
