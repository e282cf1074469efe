import { type Dispatcher, request } from 'undici';
import { isGzip } from '../profile/decompress.js';
import { explainNotPprof } from '../profile/not-pprof.js';
import { explainNetworkError, readReply } from '../system/http.js';
import { VERSION } from '../system/version.js';
import { formatBytes } from '../text/bytes.js';
import { formatDuration, SECOND } from '../text/duration.js';
import { excerpt } from '../text/printable.js';
import type { Target } from './targets.js';

export const SCRAPED_KINDS = [
  'cpu',
  'heap',
  'goroutine',
  'block',
  'mutex',
  'threadcreate',
  'goroutineleak',
] as const;

export type ScrapedKind = (typeof SCRAPED_KINDS)[number];

export type FailureKind = 'absent' | 'busy' | 'unreachable' | 'timeout' | 'write-timeout' | 'bad-reply';

export class CaptureError extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(message);
  }
}

export interface CaptureSettings {
  readonly dispatcher: Dispatcher;
  /** How long the reply may take beyond the capture itself. */
  readonly graceMillis: number;
  readonly maxBytes: number;
  readonly signal: AbortSignal;
}

function explainStatus(status: number, body: Buffer): CaptureError {
  const text = excerpt(body.subarray(0, 1024).toString());
  if (text.includes('already in use')) {
    return new CaptureError(
      'busy',
      'CPU profiling is already in use: Go allows one CPU profile at a time, and another scraper, ' +
        'a profiling SDK or `go tool pprof` is taking one; stop that, or wait for the next try',
    );
  }
  if (text.includes('WriteTimeout')) {
    return new CaptureError(
      'write-timeout',
      "the capture is longer than the service's WriteTimeout; raise that, or lower --duration",
    );
  }
  const remedies: Record<number, string> = {
    401: 'put the credentials in the address, as http://user:password@host or ?token=',
    403: 'check the credentials in the address',
    404: 'check that the service imports net/http/pprof and serves it on this port and path',
  };
  const remedy =
    remedies[status] ??
    (status < 400 ? 'redirects are not followed, so give the final address' : 'see its log');
  return new CaptureError('bad-reply', `the target answered HTTP ${status} "${text}"; ${remedy}`);
}

/** The other kinds are beside the CPU profile. With `seconds`, Go would subtract the memory in use as well. */
function urlOf(target: Target, kind: ScrapedKind, seconds: number): URL {
  const url = new URL(target.url);
  if (kind === 'cpu') url.searchParams.set('seconds', String(seconds));
  else {
    url.pathname = url.pathname.replace(/[^/]*\/?$/, kind);
    for (const name of ['seconds', 'debug']) if (url.searchParams.has(name)) url.searchParams.delete(name);
  }
  return url;
}

/** Takes a profile, which lasts `seconds` if it is of CPU. Whether the bytes are sound is for ingest to find out. */
export async function capture(
  target: Target,
  kind: ScrapedKind,
  seconds: number,
  settings: CaptureSettings,
): Promise<Uint8Array> {
  const { dispatcher, graceMillis, maxBytes } = settings;
  const url = urlOf(target, kind, seconds);
  const isCpu = kind === 'cpu';
  const limitMillis = (isCpu ? seconds * SECOND : 0) + graceMillis;
  const giveUp = new AbortController();
  const abort = (): void => giveUp.abort();
  const timer = setTimeout(abort, limitMillis);
  settings.signal.addEventListener('abort', abort);
  const startedAt = performance.now();
  try {
    const headers = { 'user-agent': `hotedge/${VERSION}`, ...target.headers };
    const { statusCode, body } = await request(url, { dispatcher, headers, signal: giveUp.signal });
    const { bytes, isWhole } = await readReply(body, maxBytes);
    if (statusCode === 404 && !isCpu) throw new CaptureError('absent', `the target has no ${kind} profile`);
    if (statusCode !== 200) throw explainStatus(statusCode, bytes);
    if (!isWhole) {
      throw new CaptureError(
        'bad-reply',
        `the profile is over the limit of ${formatBytes(maxBytes)}; raise --max-upload-size`,
      );
    }
    // Plain pprof can pass for text, but never starts like this.
    const mixUp =
      !isGzip(bytes) && /^\s*[<{a-z]/i.test(bytes.toString('latin1', 0, 2)) && explainNotPprof(bytes);
    if (mixUp) throw new CaptureError('bad-reply', mixUp.message);
    return bytes;
  } catch (error) {
    if (error instanceof CaptureError) throw error;
    if (giveUp.signal.aborted) {
      throw new CaptureError(
        'timeout',
        `timed out: no profile came within ${formatDuration(limitMillis)}${isCpu ? ` for a capture of ${seconds}s` : ''}; ` +
          'the service may be stuck or overloaded, or needs a longer --scrape-timeout',
      );
    }
    const remedy =
      isCpu && performance.now() - startedAt > SECOND
        ? 'if the service is up, its WriteTimeout or a proxy may have cut the capture short; try a lower --duration'
        : 'check that the service is running and serves net/http/pprof there';
    throw new CaptureError('unreachable', `${explainNetworkError(error)}; ${remedy}`);
  } finally {
    clearTimeout(timer);
    settings.signal.removeEventListener('abort', abort);
  }
}
