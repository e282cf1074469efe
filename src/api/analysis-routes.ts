import { z } from 'zod';
import type { Route } from './fields.js';
import {
  asOfParameter,
  count,
  emptiness,
  fleetSize,
  kind,
  labels,
  level,
  millis,
  moment,
  searchParameters,
  sliceParameters,
  warnings,
} from './fields.js';
import type { Unwritten } from './unwritten.js';
import { findingFields } from './why-routes.js';

const place = { name: z.string(), file: z.string(), line: z.number() };
const stack = z.array(z.object(place)).describe('Leaf first.');
const build = z.object({
  version: z.string().optional(),
  commit: z.string().optional(),
  buildId: z.string().optional(),
  profiles: count,
  runs: count.optional().describe('How many runs of a process they are from.'),
});
const change = {
  base: z.number(),
  head: z.number(),
  increase: z.number().describe("As a share of the base's total."),
  interval: z.array(z.number()).describe('Its 95% confidence interval.'),
  p: z.number(),
};

const gate = z.object({
  verdict: z.enum(['pass', 'regression', 'inconclusive']),
  regressions: z.array(z.object({ ...place, ...change, through: z.string().optional() })),
  summary: z.string(),
  notes: z.array(z.string()),
  sampleType: z.string(),
  unit: z.string(),
  by: z.enum(['seconds', 'share', 'requests', 'snapshot']),
  threshold: z.number(),
  total: z.object(change).optional(),
  functionsTested: count,
  noise: z
    .enum(['runs', 'past', 'overlap', 'none'])
    .optional()
    .describe('Where the noise between runs is known from.'),
  unseen: z
    .object({ total: z.number().optional(), function: z.number() })
    .optional()
    .describe("The largest increases that cannot be ruled out, as shares of the base's total."),
  needed: count.optional().describe('The profiles that each side needs for a verdict.'),
  neededRuns: count.optional().describe('The runs that they must be from.'),
  base: build,
  head: build,
});

const finding = z.object({
  ...z.object(findingFields).partial().shape,
  id: z.string(),
  app: z.string(),
  time: millis.describe('When it was found.'),
  seenAt: millis
    .optional()
    .describe('For a leak or an alarm: when it was last seen, which its figures are from.'),
  summary: z.string(),
  labels: labels.describe('What it is about, such as the environment or the pod.'),
  deploy: gate.optional().describe('The comparison of a new version with the one before.'),
  memory: z
    .object({
      used: z.number(),
      peak: z.number().optional(),
      limit: z.number(),
      secondsLeft: z.number().optional(),
    })
    .optional()
    .describe('For memory near its limit: bytes, and the time left if it is rising.'),
  oomKill: z
    .object({
      profile: z
        .object({ id: z.string(), time: millis })
        .optional()
        .describe('The last heap profile before the kill.'),
      earlier: z
        .object({ id: z.string(), time: millis })
        .optional()
        .describe('The one that it is compared with.'),
      grew: z.array(z.object({ ...place, bytes: z.number() })),
    })
    .optional(),
});

export type Finding = Unwritten<z.infer<typeof finding>>;

const { selector, from, to } = sliceParameters;

export const ANALYSIS_ROUTES = {
  'GET /api/v1/findings': {
    operationId: 'findings',
    summary:
      'What the server has found by itself, the newest first: each deploy compared with the last, leaks, memory near its limit, and out-of-memory kills.',
    parameters: z.strictObject({ app: z.string().min(1) }),
    reply: z.object({ findings: z.array(finding) }),
  },
  'GET /api/v1/advice': {
    operationId: 'advice',
    summary: 'Known costly patterns in the CPU, block, mutex and goroutine profiles.',
    parameters: z.strictObject({ selector, from, to }),
    reply: z.object({
      findings: z.array(
        z.object({
          ...findingFields,
          kind,
          title: z.string(),
          share: z.number(),
          measure: z.string(),
          sites: z.array(z.object({ ...place, share: z.number() })),
        }),
      ),
    }),
  },
  'GET /api/v1/leaks': {
    operationId: 'leaks',
    summary:
      'Stacks whose live heap or goroutines rise steadily, in the ten processes with the most profiles. The default range is six hours.',
    parameters: z.strictObject({
      selector,
      from: searchParameters.from.describe('The start of the range.'),
      to,
    }),
    reply: z.object({
      leaks: z.array(
        z.object({
          ...place,
          kind: z.enum(['heap', 'goroutine']),
          process: z.string(),
          labels: labels.optional().describe('Those of its profiles.'),
          perHour: z.number(),
          first: z.number(),
          last: z.number(),
          share: z.number(),
          from: millis,
          to: millis,
          snapshots: count,
          stack,
        }),
      ),
      processes: z.array(
        z.object({
          process: z.string(),
          kind: z.enum(['heap', 'goroutine']),
          snapshots: count,
          restarts: count,
          isJudged: z.boolean(),
          spanMillis: z.number(),
        }),
      ),
      warnings,
    }),
  },
  'GET /api/v1/goroutines': {
    operationId: 'goroutines',
    summary:
      "Goroutines by stack and state, in each instance's latest snapshot. At most 1,000 groups are listed.",
    parameters: z.strictObject({
      selector,
      kind: z.enum(['goroutine', 'goroutineleak']).default('goroutine'),
      from,
      to,
      level: level.default('latest'),
      asOf: asOfParameter,
    }),
    reply: z.object({
      ...fleetSize,
      ...moment,
      total: count,
      groups: z.array(
        z.object({
          count,
          state: z.string(),
          stack,
          labels: z.array(z.object({ key: z.string(), value: z.string(), count })),
          stall: z.string().optional(),
        }),
      ),
      empty: emptiness,
      warnings,
    }),
  },
} as const satisfies Record<string, Route>;
