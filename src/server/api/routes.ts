import type { FastifyInstance } from 'fastify';
import type { History } from '../../history/history.js';
import type { BodyReader } from '../http/body.js';
import { HttpError, tooBusy } from '../http/http-error.js';
import { clientGone } from '../http/request.js';
import { historyFor, warn, warningsOf } from '../http/warnings.js';
import type { Ingest } from '../ingest.js';
import { addRoute, encode } from './add-route.js';
import { ANALYSES } from './analyses.js';
import type { Handlers, QueryContext } from './answer.js';
import { LISTINGS } from './listings.js';
import { openApiDocument } from './openapi.js';
import { REPORTS, rehearseFlame } from './reports.js';
import { answerTimeline } from './timeline.js';
import { acceptedKinds, answerUpload } from './uploads.js';

/** A page asks for about five things at once. Past this, waiting would only make every answer late. */
export const MAX_QUERIES_AT_ONCE = 32;

export interface ApiSettings extends Pick<QueryContext, 'bucket' | 'threads'> {
  /** Nothing, if history is off. */
  readonly history: History | undefined;
  readonly ingest: Ingest;
  readonly readBody: BodyReader;
}

/** The routes that need history. */
const QUERIES = {
  ...LISTINGS,
  ...REPORTS,
  ...ANALYSES,
  'GET /api/v1/timeline': answerTimeline,
} satisfies Handlers;

/** The routes of /api/v1 that store and query profiles, and its OpenAPI document. */
export function addApiRoutes(
  server: FastifyInstance,
  { history, ingest, readBody, bucket, threads }: ApiSettings,
): void {
  let underWay = 0;

  addRoute(server, 'GET /api/v1/ingest', async () => ({ kinds: acceptedKinds(history) }));
  addRoute(server, 'POST /api/v1/ingest', async (parameters, request, reply) =>
    answerUpload(
      ingest,
      parameters,
      await readBody(request, reply),
      request.headers['idempotency-key']?.toString(),
    ),
  );
  for (const name of Object.keys(QUERIES) as (keyof typeof QUERIES)[]) {
    addRoute(server, name, async (parameters, _request, reply) => {
      if (!history) throw new HttpError(501, 'history is off on this server; start it with --database-url');
      if (underWay >= MAX_QUERIES_AT_ONCE)
        throw tooBusy(`${MAX_QUERIES_AT_ONCE} queries are already under way`);
      underWay++;
      try {
        return await QUERIES[name](parameters as never, {
          history: historyFor(history, reply),
          bucket,
          warnings: () => warningsOf(reply),
          warn: (warning) => warn(reply, warning),
          threads,
          signal: clientGone(reply),
        });
      } finally {
        underWay--;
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
  if (history) rehearseFlame(history);
}
