import type { IncomingHttpHeaders } from 'node:http';
import { tokenIn } from '../system/net/http.js';
import { isLoopback } from '../system/net/loopback.js';
import { InputError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import { HttpError } from './http/http-error.js';
import { type Grant, type Scope, scopeFinder } from './tokens.js';

export interface AccessSettings {
  /** The address to listen on. */
  readonly host: string;
  readonly grants: readonly Grant[];
  readonly allowAnonymous: boolean;
}

/** Throws unless a request with these headers may use a route that needs `scope`. */
export type Guard = (headers: IncomingHttpHeaders, scope: Scope | 'public') => void;

/** Refuses to make a guard for settings that would open the port to anyone by accident. */
export function createGuard({ host, grants, allowAnonymous }: AccessSettings): Guard {
  if (grants.length > 0) return tokenGuard(grants);
  // Its owner meant it to be open, so a link may lead to a download too.
  if (allowAnonymous) return (headers) => refuseOtherSites(headers, true);
  if (isLoopback(host)) return refuseForeignPages;
  throw new InputError(
    `listening on ${host} would let anyone who can reach it read and delete profiles; ` +
      'set tokens (--ingest-token, --read-token, --admin-token or --tokens-file), or pass --allow-anonymous',
  );
}

function tokenGuard(grants: readonly Grant[]): Guard {
  const scopesOf = scopeFinder(grants);
  // Basic is accepted but not offered: a browser would remember it, and send it for any site that asked.
  const challenge = { 'www-authenticate': 'Bearer realm="hotedge"' };
  return (headers, scope) => {
    if (scope === 'public') return;
    const token = tokenIn(headers.authorization) ?? headers['dd-api-key']?.toString();
    if (token === undefined) {
      const how = 'send "Authorization: Bearer TOKEN", or give hotedge --token or HOTEDGE_TOKEN';
      throw new HttpError(401, `a token with the ${scope} scope is needed; ${how}`, challenge);
    }
    const scopes = scopesOf(token);
    if (scopes.length === 0)
      throw new HttpError(401, 'the token is not one that this server accepts', challenge);
    if (!scopes.includes(scope) && !scopes.includes('admin')) {
      throw new HttpError(403, `the token lacks the ${scope} scope; use one that has it`);
    }
  };
}

const isLoopbackUrl = (url: string): boolean => URL.canParse(url) && isLoopback(new URL(url).hostname);

/** Without tokens, any web page could reach a loopback port, directly or by pointing its own name at it. */
function refuseForeignPages(headers: IncomingHttpHeaders, scope: Scope | 'public'): void {
  const { host, origin } = headers;
  const refusal = (header: string, value: string): HttpError =>
    new HttpError(
      403,
      `the ${header} "${excerpt(value)}" is not this machine; use localhost, or start the server with tokens or --allow-anonymous`,
    );
  if (host !== undefined && !isLoopbackUrl(`http://${host}`)) throw refusal('Host', host);
  if (origin !== undefined && !isLoopbackUrl(origin)) throw refusal('Origin', origin);
  refuseOtherSites(headers, scope === 'public');
}

/** A browser sends no `Origin` for an image, a script or a link, but does say whether another site asked. */
function refuseOtherSites(headers: IncomingHttpHeaders, allowsLinks: boolean): void {
  const { origin, 'sec-fetch-site': site, 'sec-fetch-mode': mode, 'sec-fetch-dest': destination } = headers;
  // To a browser, 127.0.0.1 and localhost are different sites.
  if (site !== 'cross-site' || (origin !== undefined && isLoopbackUrl(origin))) return;
  // A form that is posted has an origin, and a frame has another destination.
  const isLink = mode === 'navigate' && (destination ?? 'document') === 'document' && origin === undefined;
  if (isLink && allowsLinks) return;
  throw new HttpError(
    403,
    'this request came from another site (Sec-Fetch-Site: cross-site), and the server has no tokens; ' +
      "paste the address into the browser's address bar, or start the server with tokens",
  );
}
