import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Route } from '../../client/api/fields.js';
import { ROUTES, type RouteName } from '../../client/api/routes.js';
import type { History } from '../../history/history.js';
import { KiB, MiB } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { toJson } from '../../text/json.js';
import { type BodyReader, createBodyReader } from '../body.js';
import { HttpError, toHttpError, tooBusy } from '../http-error.js';
import type { Ingest } from '../ingest.js';
import { type Answer, Download, type Handler } from './answer.js';
import { LISTINGS } from './listings.js';
import { openApiDocument } from './openapi.js';
import { readParameters } from './parameters.js';
import { reportTask } from './report-tasks.js';
import { REPORTS } from './reports.js';
import { answerTimeline } from './timeline.js';
import { acceptedKinds, answerUpload } from './uploads.js';

/** A page asks for about five things at once. Past this, waiting would only make every answer late. */
export const MAX_QUERIES_AT_ONCE = 32;
const MIN_GZIPPED_BYTES = KiB;

export interface ApiSettings {
  /** Nothing, if history is off. */
  readonly history: History | undefined;
  readonly ingest: Ingest;
  readonly readBody: BodyReader;
}

type QueryName = Exclude<RouteName, `${string} /api/v1/ingest`>;

const QUERIES: { readonly [Name in QueryName]: Handler<Name> } = {
  ...LISTINGS,
  ...REPORTS,
  'GET /api/v1/timeline': answerTimeline,
};

async function encode(
  answer: Answer<RouteName>,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<unknown> {
  reply.header('cache-control', 'no-store');
  if (answer instanceof Download) {
    reply
      .type('application/octet-stream')
      .header('content-disposition', `attachment; filename="${answer.name}"`);
    return answer.bytes;
  }
  const json = typeof answer === 'string' ? answer : toJson(answer);
  reply.type('application/json; charset=utf-8').header('vary', 'accept-encoding');
  const takesGzip = /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(request.headers['accept-encoding'] ?? '');
  if (!takesGzip || json.length < MIN_GZIPPED_BYTES) return json;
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

/** The routes of /api/v1. */
export function addApiRoutes(server: FastifyInstance, { history, ingest, readBody }: ApiSettings): void {
  const readForm = createBodyReader(MiB);
  let underWay = 0;

  const add = (
    name: RouteName,
    answer: (parameters: never, request: FastifyRequest, reply: FastifyReply) => Promise<Answer<RouteName>>,
  ): void => {
    const route: Route = ROUTES[name];
    const [method, path] = name.split(' ');
    server.route({
      method: route.takesForm ? [method, 'POST'] : method,
      url: path.replace(/\{(\w+)\}/g, ':$1'),
      config: { scope: route.scope ?? 'read' },
      async handler(request, reply) {
        const given = new URLSearchParams(/\?(.*)/s.exec(request.url)?.[1]);
        const form =
          request.method === method || request.method === 'HEAD'
            ? ''
            : String(await readForm(request, reply));
        for (const [key, value] of [
          ...new URLSearchParams(form),
          ...Object.entries(request.params as object),
        ])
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
  };

  add('GET /api/v1/ingest', async () => ({ kinds: acceptedKinds(history) }));
  add('POST /api/v1/ingest', async (parameters, request, reply) =>
    answerUpload(
      ingest,
      parameters,
      await readBody(request, reply),
      request.headers['idempotency-key']?.toString(),
    ),
  );
  for (const name of Object.keys(QUERIES) as QueryName[]) {
    add(name, async (parameters, _request, reply) => {
      if (!history) throw new HttpError(501, 'history is off on this server; start it with --database-url');
      if (underWay >= MAX_QUERIES_AT_ONCE)
        throw tooBusy(`${MAX_QUERIES_AT_ONCE} queries are already under way`);
      const gone = new AbortController();
      const abort = (): void => gone.abort();
      if (reply.raw.destroyed) abort();
      reply.raw.once('close', abort);
      underWay++;
      try {
        return await QUERIES[name](parameters, { history, signal: gone.signal });
      } finally {
        underWay--;
        reply.raw.off('close', abort);
      }
    });
  }

  const read = { config: { scope: 'read' } } as const;
  let document: string | undefined;
  server.get('/api/v1/openapi.json', read, (request, reply) => {
    document ??= JSON.stringify(openApiDocument());
    return encode(document, request, reply);
  });
  // `go tool pprof URL` asks beside the URL for the names of bare addresses, and gives up if that is an error.
  for (const folder of ['/api/v1', '/api/v1/profiles'])
    server.post(`${folder}/symbolz`, read, async () => '');
  history?.warm(reportTask);
}
