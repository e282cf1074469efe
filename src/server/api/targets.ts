import type { FastifyInstance } from 'fastify';
import { checkInBody } from '../../client/api/target-routes.js';
import { MiB } from '../../text/bytes.js';
import { createBodyReader } from '../body.js';
import type { ScraperBoard } from '../scraper-board.js';
import { addRoute } from './add-route.js';
import { readJsonBody } from './parameters.js';

/** About 10,000 targets. */
const MAX_CHECK_IN_BYTES = 16 * MiB;

export function addTargetRoutes(server: FastifyInstance, board: ScraperBoard): void {
  const readBody = createBodyReader(MAX_CHECK_IN_BYTES, 'split the targets among more scrapers');
  addRoute(server, 'GET /api/v1/targets', async () => ({ scrapers: await board.list() }));
  addRoute(server, 'POST /api/v1/scrapers', async ({ name }, request, reply) => {
    await board.checkIn(name, readJsonBody(checkInBody, await readBody(request, reply)).targets);
    return {};
  });
  addRoute(server, 'DELETE /api/v1/scrapers', async ({ name }) => {
    await board.checkOut(name);
    return {};
  });
}
