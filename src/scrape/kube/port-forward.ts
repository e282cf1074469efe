import { Duplex } from 'node:stream';
import { WebSocket } from 'ws';
import { connectionTo } from '../../system/net/get.js';
import { MiB } from '../../text/bytes.js';
import type { DiscoveryApi } from '../discovery/api.js';
import { API_MILLIS, apiUrl, refusalIn } from '../discovery/api.js';

const DATA = 0;

/**
 * A connection to a port on a pod's own loopback, through the API server. Each WebSocket message starts
 * with its channel: 0 for data, 1 for an error. A channel's first two bytes repeat the port's number.
 */
export async function portForward(
  api: DiscoveryApi,
  podPath: string,
  port: number,
  signal: AbortSignal,
): Promise<Duplex> {
  const { headers, tls } = await api.credentials();
  signal.throwIfAborted();
  const url = apiUrl(api, `${podPath}/portforward`, { ports: String(port) });
  const socket = new WebSocket(url, 'v4.channel.k8s.io', {
    ...(await connectionTo(url, { ...api.route, headers, tls, signal })),
    ...{ headers, handshakeTimeout: API_MILLIS, maxPayload: 16 * MiB },
  });
  const stream = new Duplex({
    read: () => socket.resume(),
    write: (chunk, _, done) => socket.send(Buffer.concat([Buffer.of(DATA), chunk]), done),
    destroy(error, done) {
      socket.terminate();
      done(error);
    },
  });
  const toSkip = [2, 2];
  socket.on('message', (message: Buffer) => {
    const channel = message[0] === DATA ? 0 : 1;
    const content = message.subarray(1 + toSkip[channel]);
    toSkip[channel] -= message.length - 1 - content.length;
    if (content.length === 0) return;
    if (channel !== DATA) stream.destroy(new Error(`the port-forward failed: ${content}`));
    else if (!stream.push(content)) socket.pause();
  });
  socket.on('close', () => stream.push(null));
  signal.addEventListener('abort', () => socket.terminate());
  // Until a request takes the stream, nothing else listens for its errors.
  stream.on('error', () => {});
  return new Promise((resolve, reject) => {
    socket.on('open', () => resolve(stream));
    socket.on('error', (error) => reject(stream.destroy(error).errored ?? error));
    socket.on(
      'unexpected-response',
      (_, reply) =>
        void refusalIn(api, reply, headers)
          .then(reject, reject)
          .finally(() => socket.terminate()),
    );
  });
}
