import { z } from 'zod';
import { MAX_DUE_MILLIS } from '../profile/schedule.js';
import {
  asOfParameter,
  count,
  emptiness,
  filterParameters,
  fleetSize,
  integer,
  isTruncated,
  kind,
  labels,
  level,
  limitParameter,
  measure,
  millis,
  type Route,
  raw,
  sampleTypeParameter,
  searchParameters,
  sliceParameters,
  timeParameter,
  warnings,
} from './fields.js';

const seen = { profileCount: count, firstSeen: millis, lastSeen: millis };

const build = {
  version: z.string().optional(),
  commit: z.string().optional(),
  buildId: z.string().optional().describe('The label `build_id`, of a program that has neither.'),
  repository: z.string().optional(),
};
const buildRun = z.object({
  ...build,
  from: millis,
  to: millis.describe('The time of its last profile in that run.'),
});

const app = z.object({
  name: z.string(),
  kinds: z.array(kind),
  instanceCount: count,
  ...seen,
  versions: z
    .array(z.object({ ...build, ...seen }))
    .describe('The 100 builds that appeared last, newest first.'),
  deploys: z
    .array(
      z.object({
        time: millis,
        env: z.string().optional(),
        base: buildRun.describe('The newest build until then.'),
        head: buildRun,
        isRollback: z.boolean().describe('The head had run before the base.'),
      }),
    )
    .describe('The last 100 times that its newest build changed, newest first.'),
});

const profileEntry = z.object({
  id: z.string(),
  kind,
  labels,
  time: millis,
  durationNanos: integer,
  totals: z
    .array(z.object({ type: z.string(), unit: z.string(), value: integer }))
    .describe('As queries count them: a cumulative column is its increase since the profile before.'),
});

const prefix = z.string().default('').describe('Only those that start with this, in any case.');

export const HISTORY_ROUTES = {
  'GET /api/v1/ingest': {
    operationId: 'acceptedKinds',
    summary: 'The kinds of profile that this server takes. With history off, that is `cpu` alone.',
    scope: 'ingest',
    parameters: z.strictObject({}),
    reply: z.object({ kinds: z.array(kind) }),
  },
  'POST /api/v1/ingest': {
    operationId: 'upload',
    summary: 'Store a profile. Tries with the same `Idempotency-Key` header and body count once.',
    scope: 'ingest',
    parameters: z.strictObject({
      app: z.string(),
      kind: kind.optional().describe('The default is read from the content.'),
      instance: z.string().optional().describe('The pod, host or address that it is from.'),
      label: z.array(z.string()).default([]).describe('`name=value`, once for each label.'),
      time: timeParameter('For a profile that states no time. The default is now.'),
      counters: z
        .enum(['delta', 'cumulative'])
        .optional()
        .describe(
          'Whether allocations and contention count from the start of the process. By default they do, ' +
            'if there is an instance and the profile has no duration.',
        ),
      dueMillis: z
        .int()
        .min(1)
        .max(MAX_DUE_MILLIS)
        .optional()
        .describe(
          'How long until the next profile of this kind is due. The default is learnt from the times.',
        ),
      slot: z
        .string()
        .max(300)
        .optional()
        .describe(
          'For a sample of the instances: which place in the sample this is. The next in that place replaces it.',
        ),
      standsFor: z
        .number()
        .min(0)
        .max(1_000_000)
        .optional()
        .describe('For a sample of the instances: how many of them this profile represents.'),
    }),
    body: 'A profile in any format that hotedge reads, or a Go execution trace.',
    status: 201,
    reply: z.object({ id: z.string(), kind, time: millis, labels, warnings: z.array(z.string()) }),
  },
  'GET /api/v1/apps': {
    operationId: 'apps',
    summary: 'The apps, by name, with their versions and when they were last seen.',
    parameters: z.strictObject({ ...searchParameters, prefix, limit: limitParameter(1000, 10_000, 'apps') }),
    reply: z.object({ apps: z.array(app), isTruncated, empty: emptiness, warnings }),
  },
  'DELETE /api/v1/apps/{app}': {
    operationId: 'deleteHistory',
    summary: "Delete an app's history. Its default.pgo stays.",
    scope: 'admin',
    parameters: z.strictObject({ app: z.string() }),
    reply: z.object({}),
  },
  'GET /api/v1/kinds': {
    operationId: 'kinds',
    summary: 'The kinds of profile that there are, and what each measures.',
    parameters: z.strictObject(searchParameters),
    reply: z.object({
      kinds: z.array(z.object({ kind, measures: z.array(measure), ...seen })),
      empty: emptiness,
      warnings,
    }),
  },
  'GET /api/v1/labels': {
    operationId: 'labelNames',
    summary: 'The names of the labels of profiles and of single samples, in order.',
    parameters: z.strictObject({ ...searchParameters, prefix, limit: limitParameter(1000, 10_000, 'names') }),
    reply: z.object({
      labels: z.array(
        z.object({
          name: z.string(),
          valueCount: count,
          isOnSamples: z
            .boolean()
            .optional()
            .describe(
              'Single samples have it. Up to 1,000 of their values are counted, in the newest 100 profiles.',
            ),
        }),
      ),
      isTruncated,
      empty: emptiness,
      warnings,
    }),
  },
  'GET /api/v1/labels/{name}': {
    operationId: 'labelValues',
    summary:
      "A label's values, the last seen first. Those of samples come from the newest 5,000 profiles, with times that are right to the hour.",
    parameters: z.strictObject({
      name: z.string(),
      ...searchParameters,
      prefix,
      limit: limitParameter(100, 10_000, 'values'),
    }),
    reply: z.object({
      values: z.array(z.object({ value: z.string(), ...seen })),
      isTruncated,
      empty: emptiness,
      warnings,
    }),
  },
  'GET /api/v1/profiles': {
    operationId: 'profiles',
    summary: 'Single profiles and execution traces.',
    parameters: z.strictObject({
      ...searchParameters,
      order: z
        .enum(['newest', 'oldest', 'busiest'])
        .default('newest')
        .describe('Which come first. The busiest cost the most for each second.'),
      limit: limitParameter(100, 10_000, 'profiles'),
    }),
    reply: z.object({ profiles: z.array(profileEntry), isTruncated, empty: emptiness, warnings }),
  },
  'GET /api/v1/profiles/{id}': {
    operationId: 'profile',
    summary: 'One profile as it was sent, cumulative columns and all, or one execution trace.',
    parameters: z.strictObject({
      id: z.string().regex(/^[0-9a-f]{32}$/, 'an id is 32 hexadecimal digits'),
      seconds: z.int().optional().describe('Ignored. `go tool pprof -seconds` adds it.'),
    }),
    reply: 'Gzipped pprof, or a trace byte for byte.',
  },
  'GET /api/v1/merge': {
    operationId: 'merge',
    summary: 'The merge of the matching profiles, for `go tool pprof URL`. It is 404 if there are none.',
    parameters: z.strictObject({
      ...sliceParameters,
      sampleType: sampleTypeParameter,
      level: level.default('mean'),
      raw: raw.default(true),
      asOf: asOfParameter,
      ...filterParameters,
      sampleLabels: z.boolean().default(true).describe('Keep the labels of samples. It is faster without.'),
      neededLabels: z
        .array(z.string())
        .max(16)
        .optional()
        .describe(
          'Refuse rather than leave out one of these labels of samples for having too many values. `*` is any.',
        ),
      seconds: z
        .int()
        .min(1)
        .optional()
        .describe('The length of the range, if there is no `from`. `go tool pprof -seconds` adds it.'),
    }),
    reply: 'Gzipped pprof.',
  },
  'GET /api/v1/timeline': {
    operationId: 'timeline',
    summary: 'Values over time: in total, by label, or for one function.',
    parameters: z.strictObject({
      ...sliceParameters,
      sampleType: sampleTypeParameter,
      asOf: asOfParameter,
      step: z.string().optional().describe('A duration, like `5m`. The default gives up to 300 steps.'),
      groupBy: z
        .array(z.string())
        .max(16)
        .default([])
        .describe(
          'Labels of profiles or of samples to split by, once for each. Those of samples may make 1,000 groups.',
        ),
      function: z.string().optional().describe('Count only this function, by its exact name.'),
      cost: z.enum(['cum', 'flat']).default('cum').describe("With or without the function's callees."),
      limit: limitParameter(50, 1000, 'lines, the largest first,'),
    }),
    reply: z.object({
      from: millis.describe('The start of the first step. The default steps start on round times.'),
      to: millis,
      stepMillis: count,
      ...fleetSize,
      measure: measure.optional(),
      lines: z.array(
        z.object({
          labels,
          points: z
            .array(
              z.object({
                time: millis,
                value: integer.describe("The fleet's cost in this step, or its mean level."),
                seconds: z.number().describe('How much of the step was watched.'),
                instances: z.number().describe('How many the line is the sum of, on average.'),
                perSecond: z
                  .number()
                  .optional()
                  .describe('A cost for each of those seconds, over all instances.'),
              }),
            )
            .describe(
              "A step has no point if none of the line's processes was seen alive in it, or no sample has its labels.",
            ),
        }),
      ),
      isTruncated,
      empty: emptiness,
      warnings,
    }),
  },
} as const satisfies Record<string, Route>;
