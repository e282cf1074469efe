import { type IncomingMessage, request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { ClientTls } from './credentials.js';
import { VERSION } from './version.js';

export interface GetOptions {
  readonly headers: Readonly<Record<string, string>>;
  readonly tls?: ClientTls;
  readonly signal: AbortSignal;
  /** A stream to the server, in place of a new connection. */
  readonly through?: Duplex;
}

/** A GET on a connection of its own, since one kept between rounds would often be stale. It has no time limit but `signal`. */
export function httpGet(url: URL, { headers, tls, signal, through }: GetOptions): Promise<IncomingMessage> {
  const isSecure = url.protocol === 'https:';
  const createConnection = (): Duplex =>
    isSecure ? connectTls({ ...tls, socket: through as Socket, host: url.hostname }) : (through as Duplex);
  const options = {
    headers: { 'user-agent': `hotedge/${VERSION}`, ...headers },
    signal,
    ...(through ? { createConnection } : { agent: false, ...tls }),
  };
  return new Promise((resolve, reject) => {
    (isSecure ? secureRequest : plainRequest)(url, options, resolve).on('error', reject).end();
  });
}
