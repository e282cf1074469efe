import type { Readable } from 'node:stream';
import { codeOf, InputError, messageOf } from '../../text/errors.js';
import { excerpt, redactUrl } from '../../text/printable.js';

export const USUAL_API_URL = 'http://localhost:8080';

/** A URL as people type it, where `host:port` means http. Its user and password become a header. */
export function parseHttpUrl(text: string): { url: URL; headers: Record<string, string> } {
  const trimmed = text.trim();
  const full = trimmed.includes('://') ? trimmed : `http://${trimmed.replace(/^:/, 'localhost:')}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    throw new InputError(
      `"${excerpt(redactUrl(trimmed))}" is not an HTTP address; write it like http://localhost:6060`,
    );
  }
  if (!url.username && !url.password) return { url, headers: {} };
  const unescaped = (part: string): string =>
    new URLSearchParams(`x=${part.replace(/[+&]/g, encodeURIComponent)}`).get('x') ?? '';
  const credentials = Buffer.from(`${unescaped(url.username)}:${unescaped(url.password)}`).toString('base64');
  url.username = '';
  url.password = '';
  return { url, headers: { authorization: `Basic ${credentials}` } };
}

/** Reads a reply's body, stopping once it has more than `maxBytes`. */
export async function readReply(
  body: Readable,
  maxBytes: number,
): Promise<{ bytes: Buffer; isWhole: boolean }> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) break;
  }
  return { bytes: Buffer.concat(chunks), isWhole: size <= maxBytes };
}

const NETWORK_CAUSES: [RegExp, string][] = [
  [/^ECONNREFUSED$/, 'connection refused'],
  [/^(ENOTFOUND|EAI_AGAIN)$/, 'the host name is unknown'],
  [/^E(HOST|NET)UNREACH$/, 'there is no route to the host'],
  [/^(ETIMEDOUT|UND_ERR_CONNECT_TIMEOUT)$/, 'connecting timed out'],
  [/^UND_ERR_(HEADERS|BODY)_TIMEOUT$/, 'the reply timed out'],
  [
    /^(ECONNRESET|EPIPE|UND_ERR_SOCKET|UND_ERR_RES_CONTENT_LENGTH_MISMATCH)$/,
    'the connection closed before the reply was complete',
  ],
  [/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/, 'it does not speak TLS; use http://'],
  [
    /SELF_SIGNED|UNABLE_TO_(GET|VERIFY)/,
    'its TLS certificate is not trusted; name its authority in NODE_EXTRA_CA_CERTS',
  ],
];

/** Why a request got no reply, in plain words. */
export function explainNetworkError(error: unknown): string {
  // A TLS failure during a write has its reason only in the message.
  const isPlain = codeOf(error) === 'EPROTO' && /wrong version|packet length/.test(messageOf(error));
  const code = isPlain ? 'ERR_SSL_WRONG_VERSION_NUMBER' : (codeOf(error) ?? '');
  return NETWORK_CAUSES.find(([pattern]) => pattern.test(code))?.[1] ?? excerpt(messageOf(error), 200);
}

export const takesGzip = (headers: { readonly 'accept-encoding'?: string }): boolean =>
  /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(headers['accept-encoding'] ?? '');

export const hostAndPort = (host: string, port: number | string): string =>
  `${host.includes(':') ? `[${host}]` : host}:${port}`;

/** A Bearer token, or the password of Basic credentials, or their user name if there is none. */
export function tokenIn(authorization = ''): string | undefined {
  const [, scheme, credentials] = /^(bearer|basic) +(.+)$/i.exec(authorization) ?? [];
  if (scheme?.toLowerCase() !== 'basic') return credentials;
  const [user, ...password] = Buffer.from(credentials, 'base64').toString().split(':');
  return password.join(':') || user;
}
