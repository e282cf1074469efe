// Connections to a proxy, and through one by HTTP's CONNECT or by SOCKS5 (RFC 1928 and 1929).

import { once } from 'node:events';
import { type IncomingMessage, request } from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import { unescape as unescapePercents } from 'node:querystring';
import { connect as connectTls } from 'node:tls';
import { basicHeader } from './credentials.js';
import { explainNetworkError, hostAndPort } from './http.js';
import { endpointOf } from './proxy.js';

const SOCKS = { version: 5, open: 0, password: 2, connect: 1, ipv4: 1, name: 3, ipv6: 4 } as const;

/** It has no code, which would pass for the target's own failure. */
export const proxyFailure = (proxy: URL, cause: string): Error =>
  new Error(`the proxy ${proxy.host} failed: ${cause}; check it, or go round it with NO_PROXY`);

export const isSocks = (proxy: URL): boolean => proxy.protocol.startsWith('socks');

const credentialsOf = ({ username, password }: URL): string[] =>
  [username, password].map((part) => unescapePercents(part));

export const proxyHeaders = (proxy: URL): Record<string, string> =>
  proxy.username ? { 'proxy-authorization': basicHeader(credentialsOf(proxy).join(':')).authorization } : {};

async function askHttpProxy(socket: Socket, proxy: URL, host: string, port: number): Promise<void> {
  const path = hostAndPort(host, port);
  const headers = { host: path, ...proxyHeaders(proxy) };
  const asking = request({ method: 'CONNECT', path, headers, createConnection: () => socket }).end();
  const [{ statusCode }] = (await once(asking, 'connect')) as [IncomingMessage];
  if (statusCode !== 200) throw new Error(`it answered HTTP ${statusCode}`);
}

async function askSocksProxy(socket: Socket, proxy: URL, host: string, port: number): Promise<void> {
  const read = async (count: number): Promise<Buffer> => {
    let bytes: Buffer | null = socket.read(count);
    for (; !bytes && socket.readable; bytes = socket.read(count))
      await new Promise<void>((resolve) => {
        const wake = (): void => resolve(void socket.off('readable', wake).off('close', wake));
        socket.on('readable', wake).on('close', wake);
      });
    if (bytes?.length === count) return bytes;
    throw new Error('it closed the connection');
  };
  const counted = (text: string): number[] => [Buffer.byteLength(text), ...Buffer.from(text)];
  const methods = proxy.username ? [SOCKS.open, SOCKS.password] : [SOCKS.open];
  socket.write(Buffer.of(SOCKS.version, methods.length, ...methods));
  const [version, method] = await read(2);
  if (version !== SOCKS.version) throw new Error('it does not speak SOCKS5');
  if (method === SOCKS.password) socket.write(Buffer.of(1, ...credentialsOf(proxy).flatMap(counted)));
  if (method === SOCKS.password ? (await read(2))[1] !== 0 : method !== SOCKS.open)
    throw new Error('it refused the user and password');
  // The proxy resolves the host, and takes an address in that form too.
  socket.write(
    Buffer.of(SOCKS.version, SOCKS.connect, 0, SOCKS.name, ...counted(host), port >> 8, port & 255),
  );
  const [, status, , type] = await read(4);
  if (status !== 0) throw new Error(`it could not connect to the host (SOCKS status ${status})`);
  await read(2 + (type === SOCKS.ipv4 ? 4 : type === SOCKS.ipv6 ? 16 : (await read(1))[0]));
}

/** A connection to a proxy, or with `target` through it. It ends when `signal` is aborted. */
export async function connectToProxy(proxy: URL, signal: AbortSignal, target?: URL): Promise<Socket> {
  signal.throwIfAborted();
  const own = endpointOf(proxy);
  const isSecure = proxy.protocol === 'https:';
  const socket = isSecure
    ? connectTls({ ...own, servername: isIP(own.host) ? undefined : own.host })
    : connect(own);
  const abort = (): void => void socket.destroy(signal.reason);
  signal.addEventListener('abort', abort);
  // Until a request takes the socket, nothing else listens for its errors.
  socket.on('error', () => {}).on('close', () => signal.removeEventListener('abort', abort));
  try {
    await once(socket, isSecure ? 'secureConnect' : 'connect');
    if (!target) return socket;
    const { host, port } = endpointOf(target);
    await (isSocks(proxy) ? askSocksProxy : askHttpProxy)(socket, proxy, host, port);
    return socket;
  } catch (error) {
    socket.destroy();
    throw proxyFailure(proxy, signal.aborted ? 'it did not answer in time' : explainNetworkError(error));
  }
}
