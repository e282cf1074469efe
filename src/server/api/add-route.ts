import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Route } from '../../api/fields.js';
import { type CheckedParameters, ROUTES, type RouteName } from '../../api/routes.js';
import { takesGzip } from '../../system/net/http.js';
import { KiB, MiB } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { toJson } from '../../text/json.js';
import { createBodyReader } from '../http/body.js';
import { toHttpError } from '../http/http-error.js';
import { queryOf } from '../http/request.js';
import { warningsOf } from '../http/warnings.js';
import { type Answer, Download } from './answer.js';
import { readParameters } from './parameters.js';

const MIN_GZIPPED_BYTES = KiB;
const readForm = createBodyReader(MiB, 'send shorter parameters');

export async function encode(
  answer: Answer<RouteName>,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  reply.header('cache-control', 'no-store');
  if (answer instanceof Download) {
    reply
      .type('application/octet-stream')
      .header('content-disposition', `attachment; filename="${answer.name}"`);
    if (!answer.caching) return answer.bytes;
    const etag = `"${answer.caching.etag}"`;
    reply.headers({
      etag,
      'cache-control': answer.caching.isImmutable ? 'private, max-age=31536000, immutable' : 'no-cache',
    });
    if (!request.headers['if-none-match']?.includes(etag)) return answer.bytes;
    reply.code(304);
    return '';
  }
  let json = typeof answer === 'string' ? answer : toJson(answer);
  const warnings = warningsOf(reply);
  if (warnings.length > 0 && json !== '{}') json = `{"warnings":${toJson(warnings)},${json.slice(1)}`;
  reply.type('application/json; charset=utf-8').header('vary', 'accept-encoding');
  if (!takesGzip(request.headers) || json.length < MIN_GZIPPED_BYTES) return json;
  const gzipped = await promisify(gzip)(json, { level: 3, chunkSize: 128 * KiB });
  reply.header('content-encoding', 'gzip');
  return gzipped;
}

/** `go tool pprof` shows the reason for a refusal only if it comes in this form. */
function refuseForPprof(error: unknown, request: FastifyRequest, reply: FastifyReply): string {
  const isGo = request.headers['user-agent']?.startsWith('Go-http-client/');
  const { status, message } = toHttpError(error);
  if (!isGo || status >= 500 || status === 429) throw error;
  reply.code(status).header('x-go-pprof', '1').type('text/plain; charset=utf-8');
  return message;
}

/** Serves one of `ROUTES`, which says what its scope, parameters and status are. */
export function addRoute<Name extends RouteName>(
  server: FastifyInstance,
  name: Name,
  answer: (
    parameters: CheckedParameters<Name>,
    request: FastifyRequest,
    reply: FastifyReply,
  ) => Promise<Answer<Name>>,
): void {
  const route: Route = ROUTES[name];
  const [method, path] = name.split(' ');
  server.route({
    method: route.takesForm ? [method, 'POST'] : method,
    url: path.replace(/\{(\w+)\}/g, ':$1'),
    config: { scope: route.scope ?? 'read' },
    async handler(request, reply) {
      const given = queryOf(request);
      const form =
        request.method === method || request.method === 'HEAD' ? '' : String(await readForm(request, reply));
      for (const [key, value] of [...new URLSearchParams(form), ...Object.entries(request.params as object)])
        given.append(key, value);
      try {
        const answered = await answer(readParameters(route.parameters, given) as never, request, reply);
        return await encode(answered, request, reply.code(route.status ?? 200));
      } catch (error) {
        if (reply.raw.destroyed && !(error instanceof InputError)) return reply.hijack();
        if (typeof route.reply === 'string') return refuseForPprof(error, request, reply);
        throw error;
      }
    },
  });
}
