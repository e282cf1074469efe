import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { Agent, type Dispatcher, EnvHttpProxyAgent, request } from 'undici';
import { parseWarnings, WARNINGS_HEADER } from '../api/warnings.js';
import { bearerHeader } from '../system/net/credentials.js';
import { explainNetworkError, parseHttpUrl, readReply } from '../system/net/http.js';
import { isNeverProxied } from '../system/net/proxy.js';
import { sleep } from '../system/pacing.js';
import { VERSION } from '../system/version.js';
import { formatBytes, GiB } from '../text/bytes.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { InputError, LimitError } from '../text/errors.js';
import { excerpt, redactUrl } from '../text/printable.js';
import { ApiError } from './api-error.js';

const MAX_REPLY_BYTES = GiB;
const MAX_RETRY_WAIT_MILLIS = 5 * SECOND;

export interface ConnectionOptions {
  /** The server's address, with any path prefix. */
  readonly url: string;
  readonly token?: string;
  /** The PEM certificate of a private authority. */
  readonly ca?: string | Uint8Array;
  /** How long the server may stay silent, in milliseconds. The default is a minute. */
  readonly timeoutMillis?: number;
  /** How often to repeat a request that may yet succeed. The default is 3. */
  readonly retries?: number;
  /** Told of whatever a reply lacks, such as profiles that the server could not read. */
  readonly onWarning?: (warning: string) => void;
}

export interface ApiRequest {
  readonly method: 'GET' | 'POST' | 'DELETE';
  /** From the root, with any query. */
  readonly path: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Uint8Array;
  readonly signal?: AbortSignal;
}

export interface Connection {
  /** Returns the body of a successful reply, and throws ApiError otherwise. */
  send(request: ApiRequest): Promise<Buffer>;
  sendForJson<T>(request: ApiRequest): Promise<T>;
  close(): Promise<void>;
}

export function connect(options: ConnectionOptions): Connection {
  const { token, timeoutMillis = MINUTE, retries = 3 } = options;
  const { url, headers: credentials } = parseHttpUrl(options.url);
  const base = redactUrl(url).replace(/\/+$/, '');
  const headers = {
    'user-agent': `hotedge/${VERSION}`,
    'accept-encoding': 'gzip',
    ...credentials,
    ...(token && bearerHeader(token)),
  };
  const tls = options.ca ? { ca: Buffer.from(options.ca) } : {};
  const settings = {
    connect: { ...tls, timeout: Math.min(timeoutMillis, 10 * SECOND) },
    headersTimeout: timeoutMillis,
    bodyTimeout: timeoutMillis,
  };
  const dispatcher: Dispatcher = isNeverProxied(url)
    ? new Agent(settings)
    : new EnvHttpProxyAgent({ ...settings, requestTls: tls });

  const sendOnce = async ({ path, ...rest }: ApiRequest): Promise<Buffer> => {
    try {
      const reply = await request(base + path, {
        ...rest,
        headers: { ...headers, ...rest.headers },
        dispatcher,
      });
      const { bytes: sent, isWhole } = await readReply(reply.body, MAX_REPLY_BYTES);
      if (!isWhole)
        throw new LimitError(
          `the reply from ${base} is larger than the limit of ${formatBytes(MAX_REPLY_BYTES)}`,
        );
      const isEncoded = reply.headers['content-encoding'] === 'gzip';
      const bytes = isEncoded ? await promisify(gunzip)(sent, { maxOutputLength: MAX_REPLY_BYTES }) : sent;
      if (reply.statusCode >= 200 && reply.statusCode < 300) {
        for (const warning of parseWarnings(reply.headers[WARNINGS_HEADER])) options.onWarning?.(warning);
        return bytes;
      }
      const retryAfter = Number(reply.headers['retry-after']) * SECOND || undefined;
      throw refusalOf(base, reply.statusCode, bytes, retryAfter);
    } catch (error) {
      if (error instanceof InputError || rest.signal?.aborted) throw error;
      throw new ApiError(
        `cannot reach the server at ${base}: ${explainNetworkError(error)}; start one with \`hotedge up\`, or check --api-url`,
      );
    }
  };

  const send = async (call: ApiRequest): Promise<Buffer> => {
    for (let attempt = 0; ; attempt++) {
      const startedAt = performance.now();
      try {
        return await sendOnce(call);
      } catch (error) {
        const timedOut = performance.now() - startedAt >= settings.connect.timeout;
        if (!(error instanceof ApiError && error.isTemporary) || attempt >= retries || timedOut) throw error;
        const wait = error.retryAfterMillis ?? 100 * 2 ** attempt;
        if (wait > MAX_RETRY_WAIT_MILLIS) throw error;
        await sleep(wait, call.signal);
      }
    }
  };

  return {
    send,
    async sendForJson(call) {
      const text = (await send(call)).toString();
      try {
        return JSON.parse(text);
      } catch {
        throw new ApiError(
          `${base} is not a hotedge server: it answered "${excerpt(text, 80)}"; check --api-url`,
          200,
        );
      }
    },
    close: () => dispatcher.destroy(),
  };
}

function refusalOf(base: string, status: number, body: Buffer, retryAfter?: number): ApiError {
  const text = body.subarray(0, 16_384).toString();
  try {
    const { message } = JSON.parse(text);
    if (typeof message === 'string')
      return new ApiError(`${excerpt(message, 1000)} (HTTP ${status})`, status, retryAfter);
  } catch {
    // Not our JSON, so a proxy or another program answered.
  }
  const message = `${base} answered HTTP ${status} "${excerpt(text, 80)}"; check --api-url, and any proxy in between`;
  return new ApiError(message, status, retryAfter, status === 404);
}
