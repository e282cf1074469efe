import { z } from 'zod';
import { BASES } from '../reports/text/fleet.js';
import {
  asOfParameter,
  count,
  emptiness,
  filterParameters,
  fleetSize,
  integer,
  isTruncated,
  level,
  limitParameter,
  measure,
  millis,
  moment,
  type Route,
  raw,
  sampleTypeParameter,
  sliceParameters,
  timeParameter,
  warnings,
} from './fields.js';

const viewParameters = {
  ...sliceParameters,
  sampleType: sampleTypeParameter,
  level: level.default('latest'),
  raw: raw.default(false),
  asOf: asOfParameter,
  ...filterParameters,
  granularity: z.enum(['functions', 'filefunctions', 'files', 'lines', 'addresses']).default('functions'),
  inlines: z.boolean().default(true).describe('Show inlined calls as frames of their own.'),
};

const maxNodes = limitParameter(4096, 100_000, 'nodes of a tree, the heaviest first,');
const order = z.enum(['flat', 'cum']).default('flat').describe('Which cost ranks the rows.');
const search = z
  .string()
  .max(1000)
  .optional()
  .describe(
    'Only the rows whose names hold any of its `|`-separated parts, or match it as a Go regular expression, in any case.',
  );
const matched = integer
  .optional()
  .describe('With `search`: the cost of the samples that have a matching function.');
const functionName = z.string().min(1).describe('The exact name.');
const share = (fallback: number, of: string): z.ZodDefault<z.ZodNumber> =>
  z.number().min(0).max(1).default(fallback).describe(`Leave out ${of} below this share of the total.`);
const path = z
  .array(z.string())
  .default([])
  .describe('Zoom: the names from below the root down to the frame that becomes the root, once for each.');

const scale = z
  .enum(BASES)
  .describe(
    "What the head is first scaled to: the base's instances and time, to compare one `instance` with one; its " +
      '`seconds`, to compare whole fleets; or its `total`, to compare shares. `none` compares plain sums.',
  );

const slice = {
  from: millis,
  to: millis,
  profileCount: count,
  seconds: z
    .number()
    .describe('How much of the range was watched. Divide a cost by this for its rate over all instances.'),
  ...fleetSize,
  ...moment,
  total: integer.describe('What shares are of: everything that the selector matched, before filters.'),
};

const view = {
  ...slice,
  measure: measure.optional(),
  unmatched: z.array(z.string()).describe('The filters that matched nothing.'),
  empty: emptiness,
  warnings,
};

const cost = {
  flat: integer.describe('In the function itself.'),
  cum: integer.describe('In the function and all that it calls.'),
};

const flame = z
  .object({
    names: z.array(z.string()),
    name: z.array(count).describe('Indexes into `names`.'),
    depth: z.array(count),
    total: z.array(integer),
    self: z.array(integer),
    baseTotal: z.array(integer).optional().describe('In a diff.'),
    baseSelf: z.array(integer).optional().describe('In a diff.'),
    nodeCount: count.describe('Before trimming.'),
  })
  .describe(
    'A tree in columns, depth first, with siblings by name. Node 0 is the root. ' +
      "What a node's `total` has beyond its `self` and its children was trimmed; zoom to see it.",
  );

export const REPORT_ROUTES = {
  'GET /api/v1/top': {
    operationId: 'top',
    summary: 'The costliest functions.',
    parameters: z.strictObject({
      ...viewParameters,
      order,
      search,
      limit: limitParameter(1000, 100_000, 'rows'),
    }),
    reply: z.object({
      ...view,
      rows: z.array(z.object({ name: z.string(), ...cost })),
      isTruncated,
      matched,
    }),
  },
  'GET /api/v1/flame': {
    operationId: 'flame',
    summary: 'A flame graph.',
    takesForm: true,
    parameters: z.strictObject({ ...viewParameters, path, maxNodes }),
    reply: z.object({ ...view, flame }),
  },
  'GET /api/v1/sandwich': {
    operationId: 'sandwich',
    summary: 'Two trees rooted at one function: all that calls it, and all that it calls.',
    parameters: z.strictObject({ ...viewParameters, function: functionName, maxNodes }),
    reply: z.object({ ...view, callers: flame, callees: flame }),
  },
  'GET /api/v1/lines': {
    operationId: 'lines',
    summary: "A function's cost by line, for each file that has a function of that name.",
    parameters: z.strictObject({ ...viewParameters, function: functionName }),
    reply: z.object({
      ...view,
      functions: z.array(
        z.object({
          name: z.string(),
          file: z.string(),
          startLine: z.number(),
          ...cost,
          lines: z.array(z.object({ line: z.number(), ...cost })),
        }),
      ),
    }),
  },
  'GET /api/v1/graph': {
    operationId: 'graph',
    summary: 'The call graph, trimmed as pprof trims it.',
    parameters: z.strictObject({
      ...viewParameters,
      maxNodes: limitParameter(80, 2000, 'nodes'),
      nodeFraction: share(0.005, 'nodes'),
      edgeFraction: share(0.001, 'calls'),
    }),
    reply: z.object({
      ...view,
      nodes: z.array(z.object({ name: z.string(), ...cost })),
      edges: z.array(
        z.object({
          caller: count.describe('An index into `nodes`.'),
          callee: count,
          weight: integer,
          residual: z.boolean().describe('It stands for calls through nodes that were left out.'),
          inline: z.boolean(),
        }),
      ),
    }),
  },
  'GET /api/v1/tags': {
    operationId: 'tags',
    summary:
      'Cost by the labels of samples, such as an endpoint or a span id. A selector can match these too.',
    parameters: z.strictObject({
      ...viewParameters,
      limit: limitParameter(100, 10_000, 'labels, and values of each,'),
    }),
    reply: z.object({
      ...view,
      tags: z.array(
        z.object({
          key: z.string(),
          total: integer,
          values: z.array(z.object({ value: z.string(), total: integer })),
        }),
      ),
      isTruncated,
    }),
  },
  'GET /api/v1/diff': {
    operationId: 'diff',
    summary: 'What changed since a base, as a table and a flame graph. Both are empty if either side is.',
    takesForm: true,
    parameters: z.strictObject({
      ...viewParameters,
      baseSelector: z.string().optional().describe('The default is `selector`.'),
      baseFrom: timeParameter('The default is as long before `baseTo` as `from` is before `to`.'),
      baseTo: timeParameter('The default is `to`.'),
      scale: scale.default('instance'),
      order,
      search,
      limit: limitParameter(1000, 100_000, 'rows'),
      path,
      maxNodes,
    }),
    reply: z.object({
      ...view,
      scale: scale.describe("How the head's values were scaled. Its `seconds` and `instances` are its own."),
      base: z.object(slice),
      rows: z
        .array(z.object({ name: z.string(), ...cost, base: z.object(cost), head: z.object(cost) }))
        .describe('`flat` and `cum` are the changes, the largest first.'),
      isTruncated,
      matched,
      flame,
    }),
  },
} as const satisfies Record<string, Route>;
