import type { IncomingMessage } from 'node:http';
import { isGzip } from '../profile/pprof/decompress.js';
import { explainNotPprof } from '../profile/pprof/not-pprof.js';
import { bearerHeader, readToken, withoutSecrets } from '../system/net/credentials.js';
import { httpGet } from '../system/net/get.js';
import { explainNetworkError, readReply } from '../system/net/http.js';
import { proxyHint } from '../system/net/proxy.js';
import { withDeadline } from '../system/pacing.js';
import { formatBytes, KiB } from '../text/bytes.js';
import { formatDuration, SECOND } from '../text/duration.js';
import { codeOf, InputError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import type { ScrapedKind, Target } from './target.js';
import { urlBeside } from './target.js';

export type FailureKind = 'absent' | 'busy' | 'unreachable' | 'timeout' | 'write-timeout' | 'bad-reply';

export class CaptureError extends InputError {
  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(message);
  }
}

export interface CaptureSettings {
  /** How long the reply may take beyond the capture itself. */
  readonly graceMillis: number;
  readonly maxBytes: number;
  readonly signal: AbortSignal;
}

const MAX_REDIRECTS = 3;

function explainStatus(status: number, text: string, hint: string): CaptureError {
  if (text.includes('already in use')) {
    return new CaptureError(
      'busy',
      'CPU profiling is already in use: Go allows one CPU profile at a time, and another scraper, ' +
        'a profiling SDK or `go tool pprof` is taking one; stop that, or wait for the next try',
    );
  }
  if (text.includes('tracing is already enabled'))
    return new CaptureError(
      'busy',
      'an execution trace is already being taken, and Go allows one at a time; wait for it to end',
    );
  if (text.includes('WriteTimeout'))
    return new CaptureError(
      'write-timeout',
      "the capture is longer than the service's WriteTimeout; raise that, or lower --duration",
    );
  const remedies: Record<number, string> = {
    401: 'give its credentials in the address (http://user:password@host or ?token=), in the targets file, or with --target-token',
    403: 'check its credentials',
    404: 'check that the service imports net/http/pprof and serves it on this port and path',
  };
  const remedy = remedies[status] ?? (status < 400 ? 'give the final address' : 'see its log');
  return new CaptureError(
    status === 404 ? 'absent' : 'bad-reply',
    `the target answered HTTP ${status} "${text}"; ${remedy}${hint}`,
  );
}

async function reach(
  { tunnel, tls, address }: Target,
  url: URL,
  headers: Target['headers'],
  signal: AbortSignal,
): Promise<IncomingMessage> {
  try {
    if (!tunnel?.isOnlyWay) return await httpGet(url, { headers, tls, signal, address });
  } catch (error) {
    if (!tunnel || codeOf(error) !== 'ECONNREFUSED') throw error;
  }
  const through = await tunnel
    .open(Number(url.port) || (url.protocol === 'https:' ? 443 : 80), signal)
    .catch((error) => {
      if (signal.aborted) throw error;
      throw new CaptureError(
        'unreachable',
        `${tunnel.isOnlyWay ? '' : 'connection refused, and '}the port-forward failed: ${error instanceof InputError ? error.message : explainNetworkError(error)}`,
      );
    });
  return httpGet(url, { headers, tls, signal, through });
}

type ReadBody<Body> = (reply: IncomingMessage) => Promise<Body>;

async function follow<Body>(
  target: Target,
  first: URL,
  read: ReadBody<Body>,
  signal: AbortSignal,
): Promise<Body> {
  const headers = { ...target.headers, ...(target.tokenFile && bearerHeader(readToken(target.tokenFile))) };
  for (let [url, redirects] = [first, 0]; ; redirects++) {
    const reply = await reach(target, url, headers, signal);
    const {
      statusCode: status = 0,
      headers: { location },
    } = reply;
    if (status === 200) return read(reply);
    const { bytes } = await readReply(reply, KiB);
    if (status >= 300 && status < 400 && location && redirects < MAX_REDIRECTS) {
      url = new URL(location, url);
      if (url.origin !== first.origin)
        throw new CaptureError(
          'bad-reply',
          `the target redirects to another host (${excerpt(url.origin)}), which is refused; give the final address`,
        );
    } else
      throw explainStatus(
        status,
        excerpt(withoutSecrets(bytes.subarray(0, 4 * KiB).toString(), first, headers)),
        target.tunnel?.isOnlyWay ? '' : proxyHint(url),
      );
  }
}

/** The body of one of a target's handlers, which takes `seconds` to record it. */
export const askTarget = (
  target: Target,
  url: URL,
  seconds: number,
  settings: CaptureSettings,
): Promise<Buffer> =>
  askTargetFor(target, url, seconds, settings, async (reply) => {
    const { bytes, isWhole } = await readReply(reply, settings.maxBytes);
    if (isWhole) return bytes;
    throw new CaptureError(
      'bad-reply',
      `the profile is over the limit of ${formatBytes(settings.maxBytes)}; raise --max-upload-size`,
    );
  });

/** As `askTarget`, with another way to read the body. */
export async function askTargetFor<Body>(
  target: Target,
  url: URL,
  seconds: number,
  settings: CaptureSettings,
  read: ReadBody<Body>,
): Promise<Body> {
  const limitMillis = seconds * SECOND + settings.graceMillis;
  const startedAt = performance.now();
  try {
    return await withDeadline(limitMillis, settings.signal, (signal) => follow(target, url, read, signal));
  } catch (error) {
    if (error instanceof InputError) throw error;
    if (performance.now() - startedAt >= limitMillis - 1) {
      throw new CaptureError(
        'timeout',
        `timed out: no profile came within ${formatDuration(limitMillis)}${seconds > 0 ? ` for a capture of ${seconds}s` : ''}; ` +
          'the service may be stuck or overloaded, or needs a longer --scrape-timeout',
      );
    }
    const remedy =
      seconds > 0 && performance.now() - startedAt > SECOND
        ? 'if the service is up, its WriteTimeout or a proxy may have cut the capture short; try a lower --duration'
        : 'check that the service is running and serves net/http/pprof there';
    const cause = explainNetworkError(error).replace('NODE_EXTRA_CA_CERTS', '--target-ca');
    throw new CaptureError('unreachable', cause.includes(';') ? cause : `${cause}; ${remedy}`);
  }
}

/** Go reads seconds as a whole number, and takes 0 or a fraction to mean 30. */
export const wholeSeconds = (millis: number): number => Math.max(1, Math.ceil(millis / SECOND));

/** Takes a profile, which lasts `seconds` if it is of CPU or is a trace. Whether the bytes are sound is for ingest to find out. */
export async function capture(
  target: Target,
  kind: ScrapedKind,
  seconds: number,
  settings: CaptureSettings,
): Promise<Uint8Array> {
  const own = target.urls?.[kind];
  const url = own ? new URL(own) : kind === 'cpu' ? new URL(target.url) : urlBeside(target, kind);
  const isTimed = kind === 'cpu' || kind === 'trace';
  if (isTimed) url.searchParams.set('seconds', String(seconds));
  const bytes = await askTarget(target, url, isTimed ? seconds : 0, settings).catch((error) => {
    if (!(error instanceof CaptureError) || error.kind !== 'absent') throw error;
    throw kind === 'cpu'
      ? new CaptureError('bad-reply', error.message)
      : new CaptureError('absent', `the target has no ${kind} profile`);
  });
  // Plain pprof can pass for text, but never starts like this.
  const mixUp =
    kind !== 'trace' &&
    !isGzip(bytes) &&
    /^\s*[<{a-z]/i.test(bytes.toString('latin1', 0, 2)) &&
    explainNotPprof(bytes);
  if (mixUp) throw new CaptureError('bad-reply', withoutSecrets(mixUp.message, url, target.headers));
  return bytes;
}
