import { z } from 'zod';
import {
  count,
  emptiness,
  millis,
  type Route,
  searchParameters,
  sliceParameters,
  warnings,
} from './fields.js';

const place = z.object({ name: z.string(), file: z.string(), line: z.number() });

/** The fields of every finding, whichever analysis made it. */
export const findingFields = {
  rule: z.string().describe('The kind of cause, such as `lock` or `heap-leak`.'),
  summary: z.string(),
  size: z.object({ value: z.number(), unit: z.string() }),
  impact: z.number().describe('From 0 to 1. Findings are ranked by it.'),
  place: place.optional().describe('The line to change.'),
  functions: z.array(z.string()),
  remedy: z.string(),
  evidence: z.array(
    z.object({
      title: z.string(),
      stack: z.array(place).optional().describe('Leaf first.'),
      moment: z.object({ goroutine: z.number(), start: z.number(), end: z.number() }).optional(),
      command: z.string().optional(),
      link: z.string().optional().describe("An address in the server's page, from its `#` on."),
    }),
  ),
  since: z
    .object({
      time: millis,
      deploy: z
        .object({
          version: z.string().optional(),
          commit: z.string().optional(),
          buildId: z.string().optional(),
          time: millis,
        })
        .optional(),
    })
    .optional()
    .describe('When it began, and the build that arrived then.'),
  endedAt: millis.optional().describe('When it was seen to end.'),
};

/** The worst first. */
export const APP_STATES = [
  'down',
  'near-limit',
  'restarting',
  'failing',
  'unwatched',
  'stale',
  'paused',
  'ok',
] as const;

export const WHY_ROUTES = {
  'GET /api/v1/why': {
    operationId: 'why',
    summary:
      "The worst five causes of an app's slowness or memory use. The default range is 15 minutes, and six hours for leaks.",
    parameters: z.strictObject({
      selector: sliceParameters.selector,
      from: searchParameters.from.describe('The start of the range.'),
      to: sliceParameters.to,
    }),
    reply: z.object({
      findings: z.array(z.object(findingFields)),
      more: count.describe('How many lesser causes were left out.'),
      seen: z.array(z.string()),
      unseen: z.array(z.object({ what: z.string(), why: z.string() })),
      from: millis,
      to: millis,
      empty: emptiness,
      warnings,
    }),
  },
  'GET /api/v1/status': {
    operationId: 'status',
    summary:
      "Each app's state and its worst finding, as of the server's last look. Troubled apps come first.",
    parameters: z.strictObject({}),
    reply: z.object({
      apps: z.array(
        z.object({
          app: z.string(),
          state: z.enum(APP_STATES),
          since: millis.optional().describe('When it came into that state.'),
          checkedAt: millis.optional().describe('When the server last looked for causes.'),
          isUnchecked: z
            .boolean()
            .optional()
            .describe('The server has yet to look, so there may be more findings.'),
          detail: z.string().optional().describe('Why it is in that state.'),
          lastSeen: millis.optional().describe('The time of its newest profile.'),
          findingCount: count,
          worst: z.object(findingFields).optional().describe('Of those that have not ended.'),
        }),
      ),
    }),
  },
} as const satisfies Record<string, Route>;
