// OpenTelemetry's profiles, by OTLP/HTTP and OTLP/gRPC.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { type Encoding, encodeMessage, otherLayout } from '../../../formats/otlp/request.js';
import { InputError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import { HttpError, type Refusal } from '../../http/http-error.js';
import { acceptGrpc } from '../../http/http2.js';
import { type ProtocolSettings, tryEach } from '../protocol.js';
import { COMPRESSIONS } from './compression.js';
import { grpcAnswer, grpcCodeOf, grpcRefusal, isGrpc, unframe } from './grpc.js';
import { translateTask } from './uploads.js';

const grpcPath = (version: string): string =>
  `/opentelemetry.proto.collector.profiles.${version}.ProfilesService/Export`;
const MEDIA_TYPES = { proto: 'application/x-protobuf', json: 'application/json' };

function encodingOf({ headers }: FastifyRequest): Encoding | undefined {
  const type = /^application\/((?:x-)?protobuf|json)\s*(;|$)/i.exec(headers['content-type'] ?? '')?.[1];
  return type === undefined ? undefined : type.toLowerCase() === 'json' ? 'json' : 'proto';
}

function compressionOf(header: unknown = ''): string {
  const name = String(header).toLowerCase();
  if (['', 'identity', ...COMPRESSIONS].includes(name)) return name;
  throw new HttpError(
    415,
    `the compression "${excerpt(name)}" is not supported; use ${COMPRESSIONS.join(', ')} or none`,
  );
}

/** A client tries again after 429, 502, 503 and 504, and drops its profiles on any other status. */
function httpRefusal({ status, message }: HttpError, reply: FastifyReply): Refusal {
  const encoding = encodingOf(reply.request) ?? 'json';
  reply.type(MEDIA_TYPES[encoding]);
  const body = encodeMessage('Status', encoding, { code: grpcCodeOf(status), message });
  return { status: status >= 500 ? 503 : status, body };
}

/** Stores what it can, and returns the response. It throws if nothing could be stored, or if a retry may help. */
async function storeExport(
  settings: ProtocolSettings,
  body: Uint8Array,
  encoding: Encoding,
  compression: string,
): Promise<Uint8Array> {
  const { threads, ingest, maxProfileBytes: maxBytes } = settings;
  const { uploads, refusals, leftOut } = await threads.run(translateTask, {
    body,
    encoding,
    compression,
    maxBytes,
  });
  const failures = await tryEach(
    uploads.map(({ upload, profiles }) => ({
      name: excerpt(upload.app),
      profiles,
      store: () => ingest(upload),
    })),
  );
  const all = [
    ...refusals,
    ...failures.map(({ name, error, profiles }) => ({ message: `${name}: ${error.message}`, profiles })),
  ];
  if (all.length > 0 && failures.length === uploads.length) throw new InputError(all[0].message);
  const rejectedProfiles = BigInt(new Set(all.flatMap(({ profiles }) => profiles)).size);
  const warning =
    leftOut.length > 0 && `these attributes are too long or too many to be labels: ${leftOut.join(', ')}`;
  const errorMessage = all[0]?.message ?? warning;
  return encodeMessage(
    'Response',
    encoding,
    errorMessage ? { partialSuccess: { rejectedProfiles, errorMessage } } : {},
  );
}

export function addOtlpRoutes(server: FastifyInstance, settings: ProtocolSettings): void {
  const overHttp = { config: { scope: 'ingest', refusal: httpRefusal } } as const;
  const overGrpc = { config: { scope: 'ingest', refusal: grpcRefusal } } as const;

  server.post('/v1development/profiles', overHttp, async (request, reply) => {
    const encoding = encodingOf(request);
    if (!encoding)
      throw new HttpError(415, `the Content-Type must be ${Object.values(MEDIA_TYPES).join(' or ')}`);
    const compression = compressionOf(request.headers['content-encoding']);
    const response = await storeExport(
      settings,
      await settings.readBody(request, reply),
      encoding,
      compression,
    );
    reply.type(MEDIA_TYPES[encoding]);
    return response;
  });

  acceptGrpc(server);
  server.post(grpcPath('v1development'), overGrpc, async (request, reply) => {
    if (!isGrpc(request))
      throw new HttpError(415, 'this route needs gRPC, over HTTP/2; otherwise use /v1development/profiles');
    const compression = compressionOf(request.headers['grpc-encoding']);
    const { message, isCompressed } = unframe(await settings.readBody(request, reply));
    return grpcAnswer(reply, await storeExport(settings, message, 'proto', isCompressed ? compression : ''));
  });

  const refuseFirstLayout = (): never => {
    throw otherLayout('1.3');
  };
  server.post('/v1experimental/profiles', overHttp, refuseFirstLayout);
  server.post(grpcPath('v1experimental'), overGrpc, refuseFirstLayout);
}
