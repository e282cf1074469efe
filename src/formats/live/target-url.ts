import { existsSync } from 'node:fs';
import { SECOND } from '../../text/duration.js';
import { InputError } from '../../text/errors.js';

const SCHEME = /^[a-z][a-z0-9+.-]+:\/\//i;
const HOST_AND_PORT = /^(?:[^@]*@)?(?:\[[0-9a-f:.]+\]|[\w.-]*):\d{1,5}(?:[/?]|$)/i;
/** What Go's CPU endpoint takes when `seconds` is missing or is not a positive whole number. */
const DEFAULT_CPU_SECONDS = 30;

/** `host:6060` could also be a file's name, and a file that exists wins. */
export function isTargetUrl(source: string): boolean {
  return SCHEME.test(source) || (HOST_AND_PORT.test(source) && !existsSync(source));
}

/** Reads a URL or `host:port`. With no path, or only /debug/pprof, it means the CPU profile. */
export function parseTargetUrl(source: string): URL {
  const text = SCHEME.test(source) ? source : `http://${source.replace(/^:(?=\d+([/?]|$))/, 'localhost:')}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // The text is not repeated, since in a malformed URL there is no telling which part is the password.
  if (!url || !/^https?:$/.test(url.protocol) || /@[^/]*:\d/.test(url.pathname + url.search + url.hash)) {
    throw new InputError(
      'a URL must look like http://host:6060/debug/pprof/heap, with any / ? or # in its password percent-encoded',
    );
  }
  if (url.pathname === '/') url.pathname = '/debug/pprof';
  url.pathname = url.pathname.replace(/\/debug\/pprof\/?$/, '/debug/pprof/profile');
  return url;
}

/** How long the target will record before it answers. */
export function captureMillis(url: URL): number {
  const text = url.searchParams.get('seconds') ?? '';
  const seconds = /^\d{1,6}$/.test(text) ? Number(text) : 0;
  return SECOND * (seconds || (url.pathname.endsWith('/profile') ? DEFAULT_CPU_SECONDS : 0));
}
