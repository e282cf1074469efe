import type { IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { finished } from 'node:stream/promises';
import { type FastifyInstance, type FastifyReply, type FastifyRequest, fastify } from 'fastify';
import { Histogram, type Registry } from 'prom-client';
import type { Log } from '../../system/log.js';
import { hostAndPort } from '../../system/net/http.js';
import { sleep } from '../../system/pacing.js';
import { MINUTE, SECOND } from '../../text/duration.js';
import { codeOf, InputError, messageOf } from '../../text/errors.js';
import { excerpt, redactUrl } from '../../text/printable.js';
import { type AccessSettings, createGuard } from '../access.js';
import type { Scope } from '../tokens.js';
import { HttpError, plainRefusal, type Refusal, toHttpError } from './http-error.js';
import { HEAD_LIMIT, refuseUnreadable } from './unreadable.js';

declare module 'fastify' {
  interface FastifyContextConfig {
    /** What a token needs for the route. A route that does not say needs `admin`. */
    scope?: Scope | 'public';
    /** Words a refusal for the clients of another tool, which decide by it whether to try again. */
    refusal?: (error: HttpError, reply: FastifyReply) => Refusal;
  }
}

/** The time that a client has to send a whole request. */
const REQUEST_MILLIS = 2 * MINUTE;
/** The first that a client offers is taken, so only one that can do nothing else, as with gRPC, gets HTTP/2. */
const PROTOCOLS = ['http/1.1', 'h2'];
const DRAIN_MILLIS = 500;
const CLOSE_MILLIS = 5 * SECOND;

export interface ListenerSettings extends AccessSettings {
  readonly tls?: { readonly cert: Buffer; readonly key: Buffer };
  readonly log: Log;
  readonly metrics: Registry;
}

/** The HTTP server of any component, with access control, errors and metrics, and no routes yet. Routes read their own bodies. */
export function createListener(settings: ListenerSettings): FastifyInstance {
  const { log, tls } = settings;
  const guard = createGuard(settings);
  const refuse = async (error: unknown, request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    const httpError = toHttpError(error);
    const { status, headers } = httpError;
    const level = status >= 500 ? 'error' : [404, 429].includes(status) ? 'debug' : 'warn';
    log[level](
      {
        method: request.method,
        path: excerpt(redactUrl(request.url), 500),
        status,
        error: status < 500 ? httpError.message : messageOf(error),
      },
      'request failed',
    );
    await discardBody(request.raw);
    reply.headers(headers).type('application/json');
    const refusal = (request.routeOptions.config?.refusal ?? plainRefusal)(httpError, reply);
    reply.code(refusal.status).send(refusal.body);
  };
  const app = fastify({
    ...(tls ? { https: { ...tls, ...HEAD_LIMIT, ALPNProtocols: PROTOCOLS } } : { http: HEAD_LIMIT }),
    clientErrorHandler: refuseUnreadable,
    requestTimeout: REQUEST_MILLIS,
    // Long enough that a name's own check, which can explain itself, is the one that refuses it.
    routerOptions: { maxParamLength: 16_384 },
    frameworkErrors: (error, request, reply) => void refuse(error, request, reply),
  }) as FastifyInstance;

  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _body, done) => done(null));
  app.setErrorHandler(refuse);
  app.setNotFoundHandler((request) => {
    throw new HttpError(404, `there is no route ${request.method} ${excerpt(redactUrl(request.url))}`);
  });
  app.addHook('onRequest', async (request, reply) => {
    reply.header('x-content-type-options', 'nosniff');
    guard(request.headers, request.is404 ? 'public' : (request.routeOptions.config.scope ?? 'admin'));
    // Fastify would answer 415, but no route here needs the type to be well formed.
    if (!/^[\w.+-]+\/[\w.+-]+\s*(;|$)/.test(request.headers['content-type'] ?? ''))
      delete request.headers['content-type'];
  });

  const requestSeconds = new Histogram({
    name: 'hotedge_http_request_seconds',
    help: 'The time taken to answer requests.',
    labelNames: ['method', 'route', 'status'],
    registers: [settings.metrics],
  });
  app.addHook('onResponse', async ({ method, routeOptions }, { statusCode, elapsedTime }) => {
    const labels = { method, route: routeOptions.url ?? 'unknown', status: statusCode };
    requestSeconds.observe(labels, elapsedTime / SECOND);
    log.debug({ ...labels, millis: Math.round(elapsedTime) }, 'request');
  });
  return app;
}

/** Many clients read no reply until they have sent everything, and would see only a broken pipe. */
async function discardBody(request: IncomingMessage): Promise<void> {
  if (request.complete || request.destroyed) return;
  await finished(request.resume(), { signal: AbortSignal.timeout(DRAIN_MILLIS) }).catch(() => {});
}

const LISTEN_REMEDIES: Record<string, string> = {
  EADDRINUSE: 'the port is already in use; stop what uses it, or choose another with --port',
  EACCES: 'permission denied; choose a --port above 1023',
  EADDRNOTAVAIL: 'this machine does not have that address; check --host',
  ENOTFOUND: 'that name is unknown; check --host',
};

/** Starts listening, and returns the URL at which this machine reaches the server. */
export async function listen(
  app: FastifyInstance,
  settings: ListenerSettings,
  port: number,
): Promise<string> {
  const { host } = settings;
  try {
    await app.listen({ host, port }).catch((error) => {
      // `::` takes IPv4 too, and that is all there is on a machine with IPv6 turned off.
      if (host !== '::' || !['EAFNOSUPPORT', 'EADDRNOTAVAIL'].includes(codeOf(error) ?? '')) throw error;
      return app.listen({ host: '0.0.0.0', port });
    });
  } catch (error) {
    throw new InputError(
      `cannot listen on ${host}:${port}: ${LISTEN_REMEDIES[codeOf(error) ?? ''] ?? messageOf(error)}`,
    );
  }
  const name = ['0.0.0.0', '::'].includes(host) ? 'localhost' : host;
  return `${settings.tls ? 'https' : 'http'}://${hostAndPort(name, (app.server.address() as AddressInfo).port)}`;
}

/** Lets the requests under way finish, for a few seconds. */
export async function closeListener(app: FastifyInstance): Promise<void> {
  const closed = new AbortController();
  const closing = app.close().finally(() => closed.abort());
  for (const deadline = Date.now() + CLOSE_MILLIS; !closed.signal.aborted; await sleep(50, closed.signal)) {
    if (Date.now() < deadline) app.server.closeIdleConnections();
    else app.server.closeAllConnections();
  }
  await closing;
}
