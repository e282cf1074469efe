import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { BodyReader } from '../../http/body.js';
import { HttpError, type Refusal } from '../../http/http-error.js';
import type { Scope } from '../../tokens.js';
import type { Encoding } from './schema.js';

export interface UnaryCall {
  readonly request: FastifyRequest;
  readonly reply: FastifyReply;
  readonly body: Uint8Array;
  readonly encoding: Encoding;
}

/** For each of our statuses, Connect's code and the status that goes with it. */
const CODES: Readonly<Record<number, readonly [string, number]>> = {
  401: ['unauthenticated', 401],
  403: ['permission_denied', 403],
  409: ['already_exists', 409],
  415: ['unimplemented', 415],
  429: ['resource_exhausted', 429],
  499: ['canceled', 499],
  500: ['internal', 500],
  501: ['unimplemented', 501],
};

/** Too large a request is `invalid_argument`, because clients would retry `resource_exhausted` in vain. */
function refusal({ status: ours, message }: HttpError): Refusal {
  const [code, status] = CODES[ours] ?? (ours < 500 ? ['invalid_argument', 400] : ['unavailable', 503]);
  return { status, body: { code, message } };
}

function encodingOf({ headers }: FastifyRequest): Encoding {
  const encoding = /^application\/(proto|json)\s*(;|$)/i.exec(headers['content-type'] ?? '')?.[1];
  if (encoding) return encoding.toLowerCase() as Encoding;
  const types = 'application/proto, application/json';
  throw new HttpError(415, `use the Connect protocol, not gRPC, with one of ${types}`, {
    'accept-post': types,
  });
}

/** Adds a unary method of the Connect protocol. `answer` returns a message in the call's own encoding. */
export function addUnaryRoute(
  server: FastifyInstance,
  { path, scope, readBody }: { path: string; scope: Scope; readBody: BodyReader },
  answer: (call: UnaryCall) => Promise<Uint8Array>,
): void {
  server.post(path, { config: { scope, refusal } }, async (request, reply) => {
    const encoding = encodingOf(request);
    const body = await readBody(request, reply, 'envelope');
    const message = await answer({ request, reply, body, encoding });
    reply.type(`application/${encoding}`);
    return message;
  });
}
