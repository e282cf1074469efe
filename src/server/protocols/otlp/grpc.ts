// A unary gRPC call: one framed message each way, and a status in the trailers.
import type { FastifyReply, FastifyRequest } from 'fastify';
import { encodeProto } from '../../../formats/otlp/proto.js';
import { viewOf } from '../../../profile/tables/strings.js';
import { InputError } from '../../../text/errors.js';
import type { HttpError, Refusal } from '../../http/http-error.js';
import { COMPRESSIONS } from './compression.js';

/** Whether it is compressed, and its length. */
const PREFIX_BYTES = 5;
const [INVALID_ARGUMENT, UNAVAILABLE] = [3, 14];
/** RESOURCE_EXHAUSTED (8) is tried again only if it comes with a delay, which it never does here. */
const CODES: Readonly<Record<number, number>> = { 401: 16, 403: 7, 413: 8, 415: 12 };

export const grpcCodeOf = (status: number): number =>
  CODES[status] ?? (status === 429 || status >= 500 ? UNAVAILABLE : INVALID_ARGUMENT);

export function unframe(body: Uint8Array): { message: Uint8Array; isCompressed: boolean } {
  if (body.length >= PREFIX_BYTES && viewOf(body).getUint32(1) === body.length - PREFIX_BYTES)
    return { message: body.subarray(PREFIX_BYTES), isCompressed: body[0] !== 0 };
  throw new InputError('the call must hold one whole gRPC message');
}

function setStatus(reply: FastifyReply, trailers: Record<string, string>): void {
  reply.type('application/grpc').header('grpc-accept-encoding', COMPRESSIONS.join());
  reply.raw.addTrailers(trailers);
}

export function grpcAnswer(reply: FastifyReply, message: Uint8Array): Buffer {
  setStatus(reply, { 'grpc-status': '0' });
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32BE(message.length, 1);
  return Buffer.concat([prefix, message]);
}

export const isGrpc = ({ raw, headers }: FastifyRequest): boolean =>
  raw.httpVersionMajor === 2 && /^application\/grpc(\+proto)?(;|$)/.test(headers['content-type'] ?? '');

export function grpcRefusal({ status, message, headers }: HttpError, reply: FastifyReply): Refusal {
  if (!isGrpc(reply.request)) return { status, body: { message, code: status } };
  const code = grpcCodeOf(status);
  const retryDelay = { seconds: BigInt(headers['retry-after'] ?? 1) };
  const details = [{ typeUrl: 'type.googleapis.com/google.rpc.RetryInfo', value: { retryDelay } }];
  setStatus(reply, {
    'grpc-status': String(code),
    'grpc-message': encodeURIComponent(Buffer.from(message).toString()).replaceAll('%20', ' '),
    ...(code === UNAVAILABLE && {
      'grpc-status-details-bin': Buffer.from(encodeProto('Status', { code, message, details })).toString(
        'base64',
      ),
    }),
  });
  return { status: 200, body: Buffer.alloc(0) };
}
