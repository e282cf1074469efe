import type { FastifyInstance } from 'fastify';
import { formatBytes, KiB } from '../../../text/bytes.js';
import { LimitError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import type { BodyReader } from '../../http/body.js';
import { HttpError } from '../../http/http-error.js';
import { clientGone } from '../../http/request.js';
import type { Scope } from '../../tokens.js';
import type { MessageName } from './schema.js';
import { addUnaryRoute, type UnaryCall } from './unary.js';

/** Room for the longest selector, with each character escaped as JSON. */
const MAX_REQUEST_BYTES = 256 * KiB;

export interface Call extends UnaryCall {
  readonly signal: AbortSignal;
  readonly encode: (name: MessageName, fields: object) => Uint8Array;
}

export type AddMethod = <Request>(
  method: string,
  message: MessageName,
  answer: (request: Request, call: Call) => Promise<Uint8Array>,
  scope?: Scope,
) => void;

export const unsupported = (what: string): HttpError =>
  new HttpError(501, `hotedge does not support ${what}`);

/** Starts a service whose requests are small. The methods that are not added to it answer `unimplemented`. */
export function openService(server: FastifyInstance, service: string, readBody: BodyReader): AddMethod {
  addUnaryRoute(server, { path: `/${service}/:method`, scope: 'read', readBody }, async ({ request }) => {
    throw unsupported(`the method ${excerpt((request.params as { method: string }).method)} of ${service}`);
  });
  return (method, message, answer, scope = 'read') =>
    addUnaryRoute(server, { path: `/${service}/${method}`, scope, readBody }, async (call) => {
      if (call.body.length > MAX_REQUEST_BYTES) {
        throw new LimitError(`a query may have ${formatBytes(MAX_REQUEST_BYTES)}; shorten it`);
      }
      const { decodeMessage, encodeMessage } = await import('./codec.js');
      const encode: Call['encode'] = (name, fields) => encodeMessage(name, call.encoding, fields);
      const signal = clientGone(call.reply);
      return answer(decodeMessage(message, call.encoding, call.body), { ...call, signal, encode });
    });
}
