import { z } from 'zod';
import { count, kind, labels, millis, type Route } from './fields.js';

const lastScrape = millis.optional().describe('When the last try ended, in Unix milliseconds.');
const lastError = z.string().max(2000).optional().describe('The cause and the remedy, in plain words.');

const targetStatus = z.object({
  app: z.string(),
  instance: z.string(),
  labels,
  url: z.string().describe('Without its credentials or query.'),
  health: z.enum(['pending', 'up', 'partial', 'down']).describe('`partial` if only some kinds fail.'),
  lastScrape,
  lastError,
  kinds: z.array(
    z.object({
      kind,
      health: z
        .enum(['pending', 'up', 'down', 'absent', 'unwanted'])
        .describe('`absent` if the target does not serve it; `unwanted` if the server does not keep it.'),
      failures: count.describe('In a row.'),
      lastScrape,
      lastSuccess: millis.optional(),
      lastError,
    }),
  ),
});

export const checkInBody = z.object({ targets: z.array(targetStatus) });

const name = z.string().min(1).max(300).describe("The scraper's host and port.");

export const TARGET_ROUTES = {
  'GET /api/v1/targets': {
    operationId: 'targets',
    summary: 'The scrapers that send to this server, and the health of their targets.',
    parameters: z.strictObject({}),
    reply: z.object({
      scrapers: z.array(
        z.object({
          name,
          lastSeen: millis,
          isSilent: z.boolean().describe('It has stopped checking in, so its targets are as it left them.'),
          targets: z.array(targetStatus),
        }),
      ),
    }),
  },
  'POST /api/v1/scrapers': {
    operationId: 'checkIn',
    summary: "A scraper's report of its targets, which it sends every few seconds.",
    scope: 'ingest',
    parameters: z.strictObject({ name }),
    body: 'JSON, as `{"targets": […]}`, with each target as /api/v1/targets gives it.',
    reply: z.object({}),
  },
  'DELETE /api/v1/scrapers': {
    operationId: 'checkOut',
    summary: 'Forget a scraper that is stopping.',
    scope: 'ingest',
    parameters: z.strictObject({ name }),
    reply: z.object({}),
  },
} as const satisfies Record<string, Route>;
