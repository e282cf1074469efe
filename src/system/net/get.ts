import { type IncomingMessage, request as plainRequest, type RequestOptions } from 'node:http';
import { request as secureRequest } from 'node:https';
import { isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { VERSION } from '../version.js';
import type { ClientTls } from './credentials.js';
import { endpointOf, proxyFor } from './proxy.js';
import { connectToProxy, isSocks, proxyFailure, proxyHeaders } from './tunnel.js';

/** How to reach a server, where that is not by its address, or by the proxy that the variables name. */
export interface Route {
  readonly proxy?: URL;
  readonly socketPath?: string;
  /** An IP address to connect to. The URL's host is still the one that is asked for, and verified. */
  readonly address?: string;
  /** A stream to the server, in place of a new connection. */
  readonly through?: Duplex;
}

export interface GetOptions extends Route {
  readonly headers: Readonly<Record<string, string | string[]>>;
  readonly tls?: ClientTls;
  readonly signal: AbortSignal;
  /** With it, the request is a POST. */
  readonly body?: string;
}

const proxyOf = (url: URL, { proxy, socketPath, through }: Route): URL | undefined =>
  through || socketPath ? undefined : (proxy ?? proxyFor(url));

/** The options that give a request or a WebSocket its connection, through a tunnel if there is a proxy. */
export async function connectionTo(url: URL, options: GetOptions): Promise<RequestOptions> {
  const { tls, signal, socketPath, address } = options;
  const proxy = proxyOf(url, options);
  const socket = (proxy ? await connectToProxy(proxy, signal, url) : options.through) as Socket | undefined;
  if (!socket) return { ...tls, socketPath, ...(address && { hostname: address }) };
  const { host } = endpointOf(url);
  const servername = isIP(host) ? undefined : host;
  return {
    createConnection: () =>
      url.protocol === 'https:' ? connectTls({ servername, ...tls, socket, host }) : socket,
  };
}

/** A GET on a connection of its own, since one kept between rounds would often be stale. It has no time limit but `signal`. */
export async function httpGet(url: URL, options: GetOptions): Promise<IncomingMessage> {
  const { signal, body } = options;
  const isSecure = url.protocol === 'https:';
  const headers = { 'user-agent': `hotedge/${VERSION}`, host: url.host, ...options.headers };
  const send = (connection: RequestOptions): Promise<IncomingMessage> =>
    new Promise((resolve, reject) => {
      const agent = connection.createConnection ? undefined : false;
      const settings = { method: body ? 'POST' : 'GET', headers, signal, agent, ...connection };
      (isSecure ? secureRequest : plainRequest)(url, settings, resolve).on('error', reject).end(body);
    });
  const proxy = proxyOf(url, options);
  if (!proxy || isSecure || isSocks(proxy)) return send(await connectionTo(url, options));
  // Plain HTTP is handed to the proxy, since most allow tunnels only to port 443.
  const socket = await connectToProxy(proxy, signal);
  const reply = await send({
    createConnection: () => socket,
    path: url.origin + url.pathname + url.search,
    headers: { ...headers, ...proxyHeaders(proxy) },
  });
  if (reply.statusCode !== 407) return reply;
  reply.destroy();
  throw proxyFailure(proxy, 'it answered HTTP 407');
}
