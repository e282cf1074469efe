import { Agent, type Dispatcher, request } from 'undici';
import { RAISE_SIZE_LIMIT } from '../../profile/limits.js';
import { explainNetworkError, parseHttpUrl, readReply } from '../../system/http.js';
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
  UND_ERR_SOCKET: CUT_SHORT,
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

async function refusal(response: Dispatcher.ResponseData): Promise<InputError> {
  const body = (await readReply(response.body, MAX_ERROR_BYTES)).bytes.toString('utf8', 0, MAX_ERROR_BYTES);
  const said = excerpt(/<title>([^<]*)/i.exec(body)?.[1] ?? body);
  const remedy = remedyFor(response.statusCode, body);
  return new InputError(
    `the target answered ${response.statusCode}${said && ` ("${said}")`}${remedy && `; ${remedy}`}`,
  );
}

async function follow(
  first: URL,
  maxBytes: number,
  options: { dispatcher: Dispatcher; signal: AbortSignal; method: string; body?: string },
): Promise<Buffer> {
  let url = first;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const headers = url.origin === first.origin ? parseHttpUrl(first.href).headers : {};
    const response = await request(url.origin + url.pathname + url.search, { ...options, headers });
    const { location } = response.headers;
    if (response.statusCode >= 300 && response.statusCode < 400 && typeof location === 'string') {
      await response.body.dump();
      url = new URL(location, url);
      continue;
    }
    if (response.statusCode !== 200) throw await refusal(response);
    const { bytes, isWhole } = await readReply(response.body, maxBytes);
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
  // The deadline covers the whole exchange; a target is silent for as long as it records.
  const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0, connect: { signal } });
  try {
    return await follow(url, limits.maxBytes, { dispatcher, signal, body, method: body ? 'POST' : 'GET' });
  } catch (error) {
    if (error instanceof InputError) throw error;
    if (deadline.aborted) {
      throw new InputError(
        `no complete answer within ${formatDuration(allowed)}; raise --fetch-timeout if it is slow`,
      );
    }
    const remedy = NETWORK_REMEDIES[codeOf(error) ?? ''];
    throw new InputError(explainNetworkError(error) + (remedy ? `; ${remedy}` : ''));
  } finally {
    await dispatcher.destroy();
  }
}
