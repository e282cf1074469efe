import { z } from 'zod';
import { WAIT_KINDS } from '../profile/kinds.js';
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
  isPaused: z.boolean().optional(),
  memory: z
    .object({ limit: z.number(), used: z.number().optional(), problem: lastError })
    .optional()
    .describe('In bytes, if it has a limit.'),
  lastOomKill: z.object({ time: millis, startedAt: millis.optional() }).optional(),
  kinds: z.array(
    z.object({
      kind,
      health: z
        .enum(['pending', 'up', 'down', 'absent', 'unwanted'])
        .describe('`absent` if the target does not serve it; `unwanted` if the server does not keep it.'),
      failures: count.describe('In a row.'),
      failingSince: millis.optional(),
      lastScrape,
      lastSuccess: millis.optional(),
      lastError,
    }),
  ),
});

const app = z.string().min(1).max(255);
const scrapedKinds = z
  .array(kind.exclude(['wall', ...WAIT_KINDS, 'other']))
  .readonly()
  .optional();
const seconds = z
  .int()
  .min(1)
  .max(600)
  .optional()
  .describe("Of the CPU profile. The default is the scraper's.");
const kindList = z.string().optional().describe('Like `cpu,heap`, or `all`.');
const appControl = z.object({
  app,
  isPaused: z.boolean(),
  frequencyMillis: z.int().min(1000).optional(),
  kinds: scrapedKinds,
});
const captureRequest = z.object({
  id: z.string(),
  time: millis,
  app,
  instance: z.string().optional(),
  kinds: scrapedKinds,
  seconds,
});

/** It holds no addresses, so a server cannot point a scraper at anything. */
export const controlsSchema = z.object({ apps: z.array(appControl), captures: z.array(captureRequest) });
export type Controls = z.infer<typeof controlsSchema>;

export const checkInBody = z.object({ targets: z.array(targetStatus) });

const name = z.string().min(1).max(300).describe("The scraper's host and port.");

export const TARGET_ROUTES = {
  'GET /api/v1/targets': {
    operationId: 'targets',
    summary: 'The scrapers that send to this server, and the health of their targets.',
    parameters: z.strictObject({}),
    reply: z.object({
      controls: z.array(appControl).describe('The apps whose settings an admin has changed.'),
      scrapers: z.array(
        z.object({
          name,
          lastSeen: millis,
          isSilent: z.boolean().describe('It has stopped checking in, so its targets are as it left them.'),
          targets: z.array(
            targetStatus.extend({
              warning: z
                .string()
                .optional()
                .describe('Its counters keep falling: it is several processes, or keeps restarting.'),
            }),
          ),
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
    reply: z.object({ controls: controlsSchema.optional() }),
  },
  'DELETE /api/v1/scrapers': {
    operationId: 'checkOut',
    summary: 'Forget a scraper that is stopping.',
    scope: 'ingest',
    parameters: z.strictObject({ name }),
    reply: z.object({}),
  },
  'GET /api/v1/apps/{app}/control': {
    operationId: 'control',
    summary: 'What an admin has set for an app. Agents follow it.',
    scope: 'ingest',
    parameters: z.strictObject({ app }),
    reply: appControl,
  },
  'POST /api/v1/apps/{app}/control': {
    operationId: 'setControl',
    summary: 'Pause an app, or change how it is profiled. What is left out stays as it is.',
    scope: 'admin',
    parameters: z.strictObject({
      app,
      paused: z.boolean().optional(),
      frequency: z.string().optional().describe('A duration, like `5m`.'),
      kinds: kindList,
      reset: z.boolean().optional().describe("First go back to the scrapers' own flags."),
    }),
    reply: appControl,
  },
  'POST /api/v1/apps/{app}/capture': {
    operationId: 'requestCapture',
    summary: 'Have the scrapers profile an app now. The profiles get the label `trigger="manual"`.',
    scope: 'admin',
    parameters: z.strictObject({ app, instance: z.string().max(2048).optional(), kinds: kindList, seconds }),
    reply: captureRequest,
  },
} as const satisfies Record<string, Route>;
