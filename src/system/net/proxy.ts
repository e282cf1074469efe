// Which proxy a request goes through, by the variables and the rules of Go's net/http.

import { BlockList, isIP } from 'node:net';
import { InputError } from '../../text/errors.js';
import { isLoopback } from './loopback.js';

const USUAL_PORTS: Record<string, number> = { 'http:': 80, 'https:': 443, 'socks5:': 1080, 'socks5h:': 1080 };

/** A URL's host without IPv6's brackets, and its port even if that is the usual one. */
export const endpointOf = (url: URL): { host: string; port: number } => ({
  host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
  port: Number(url.port) || USUAL_PORTS[url.protocol],
});

/** `subject` says where the text came from. The text is not repeated, as it may hold a password. */
export function parseProxy(text: string, subject: string): URL {
  const full = text.includes('://') ? text.trim() : `http://${text.trim()}`;
  const url = URL.canParse(full) ? new URL(full) : undefined;
  if (url?.hostname && Object.hasOwn(USUAL_PORTS, url.protocol)) return url;
  throw new InputError(`${subject} must look like http://proxy:3128, or start with https:// or socks5://`);
}

function isInNetwork(host: string, network: string, bits: string | undefined): boolean {
  const family = isIP(network);
  const [type, width] = family === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const prefix = bits === undefined ? width : /^\d+$/.test(bits) ? Number(bits) : Number.NaN;
  if (isIP(host) !== family || !(prefix <= width)) return false;
  const list = new BlockList();
  list.addSubnet(network, prefix, type);
  return list.check(host, type);
}

/** `example.com` covers its subdomains too, and `.example.com` or `*.example.com` only them. */
function matches(entry: string, host: string, port: number): boolean {
  if (entry === '*') return true;
  const [, bracketed, plain, ownPort] = /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(entry) ?? [];
  if (ownPort && Number(ownPort) !== port) return false;
  const [name, bits] = (bracketed ?? plain ?? entry).split('/');
  if (isIP(name)) return isInNetwork(host, name, bits);
  if (bits !== undefined) return false;
  const domain = name.replace(/^\*\./, '.');
  return !isIP(host) && (host === domain || host.endsWith(domain.startsWith('.') ? domain : `.${domain}`));
}

/** Whether a URL is on loopback, or in NO_PROXY. */
export function isNeverProxied(url: URL, env = process.env): boolean {
  const { host, port } = endpointOf(url);
  const entries = (env.NO_PROXY || env.no_proxy || '').toLowerCase().split(/[\s,]+/);
  return isLoopback(host) || entries.some((entry) => entry && matches(entry, host, port));
}

/** The end of a message about an HTTP error, which may be the proxy's own and not the server's. */
export function proxyHint(url: URL): string {
  const proxy = url.protocol === 'http:' ? proxyFor(url) : undefined;
  return proxy ? ` (it was asked through the proxy ${proxy.host}; NO_PROXY goes round that)` : '';
}

export function proxyFor(url: URL, env = process.env): URL | undefined {
  const name = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const text = env[name] || env[name.toLowerCase()];
  return text && !isNeverProxied(url, env) ? parseProxy(text, name) : undefined;
}
