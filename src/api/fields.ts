// The parts that the routes of /api/v1 share. hotedge/client takes only types from this folder, and so never loads zod.
import { z } from 'zod';
import { KINDS } from '../profile/kinds.js';
import { LEVELS } from '../reports/text/fleet.js';

export interface Route {
  readonly operationId: string;
  readonly summary: string;
  /** What a token needs. The default is `read`. */
  readonly scope?: 'ingest' | 'admin';
  /** Those that the path names are in it, and the rest are in the query. */
  readonly parameters: z.ZodObject;
  /** Its parameters may also be posted as a form, since they can be too long for a URL. */
  readonly takesForm?: true;
  /** What the body holds, if there is one. */
  readonly body?: string;
  /** The JSON, or what the bytes are. */
  readonly reply: z.ZodType | string;
  readonly status?: 201;
}

export const kind = z.enum(KINDS);
export const labels = z.record(z.string(), z.string());
export const millis = z.int().describe('Unix milliseconds.');
export const count = z.int().min(0);
export const integer = z
  .union([z.int(), z.string().regex(/^-?\d+$/)])
  .describe('An exact integer: a number, or a string of digits once it is past 2^53.');

const TIME_FORMS = 'RFC 3339, Unix (s, ms, µs or ns) or relative (`-6h`, `now-6h`, `6h`).';

export const timeParameter = (
  meaning: string,
): z.ZodOptional<z.ZodUnion<readonly [z.ZodString, z.ZodNumber]>> =>
  z.union([z.string(), z.number()]).optional().describe(`${meaning} ${TIME_FORMS}`);

export const limitParameter = (fallback: number, max: number, of: string): z.ZodDefault<z.ZodInt> =>
  z.int().min(1).max(max).default(fallback).describe(`The most ${of} to return.`);

const selector = z
  .string()
  .default('')
  .describe('Which profiles, like `shop{env="prod"}`. The default is all.');

/** For routes that say what there is. */
export const searchParameters = {
  selector,
  kind: kind.optional().describe('The default is every kind.'),
  from: timeParameter('The start of the range. The default is the start of history.'),
  to: timeParameter('The end of the range, which is not in it. The default is no end.'),
};

/** For routes that add profiles up. */
export const sliceParameters = {
  selector,
  kind: kind.exclude(['trace']).default('cpu'),
  from: timeParameter('The start of the range. The default is an hour before `to`.'),
  to: timeParameter('The end of the range, which is not in it. The default is now.'),
};

export const level = z
  .enum(LEVELS)
  .describe(
    "For memory in use and goroutines: each instance's `latest` snapshot in the range, the fleet's `mean` over it, " +
      'its `peak`, or the plain `sum` of the snapshots.',
  );

export const raw = z
  .boolean()
  .describe(
    "For costs, such as CPU time: the plain sum of the range's profiles, and not what the fleet spent in the range.",
  );

export const asOfParameter = timeParameter(
  "Answer as at this time, from the profiles that had arrived. Give a reply's `asOf` to get more of the same figures.",
);

/** How much of a fleet an answer is about. */
export const fleetSize = {
  instances: z.number().describe('How many the figures are the sum of: at `instant`, or on average.'),
  sampledInstances: z
    .number()
    .optional()
    .describe('How many of them were profiled, if a sample stands for the rest.'),
};

export const moment = {
  asOf: millis,
  level: level.optional().describe('Present for snapshots.'),
  instant: millis.optional().describe('That of the latest snapshot, or of the peak.'),
};

export const sampleTypeParameter = z
  .string()
  .optional()
  .describe("Which column, like `alloc_space`. The default is the kind's own.");

const filter = (meaning: string): z.ZodOptional<z.ZodString> => z.string().optional().describe(meaning);

/** pprof's, in Go's regular expressions. */
export const filterParameters = {
  focus: filter('Only the samples with a matching function or file.'),
  ignore: filter('Not the samples with a matching function or file.'),
  hide: filter('Leave matching frames out of stacks.'),
  show: filter('Leave all other frames out of stacks.'),
  tagfocus: filter('Only the samples with this label: `key=regex`, or a range like `bytes=1kb:1mb`.'),
  tagignore: filter('Not the samples with this label.'),
  drop: filter('Cut stacks at matching functions.'),
  keep: filter('Exceptions to `drop`.'),
};

export const measure = z
  .object({
    type: z.string().describe('The sample type, like `inuse_space`.'),
    unit: z.string().describe('The unit of values, like `bytes` or `nanoseconds`.'),
    meaning: z.string().describe('In words, like "memory in use".'),
    aggregation: z
      .enum(['sum', 'average'])
      .describe('How values combine over time. They are always summed over instances.'),
    rate: z
      .object({ unit: z.string(), factor: z.number() })
      .optional()
      .describe('For a sum: a value for each second, times `factor`, is in `unit`, like `cores`.'),
  })
  .describe('What the figures are.');

export const emptiness = z
  .object({
    message: z.string().describe('What there is instead.'),
    latest: millis.optional().describe('The time of the newest profile that matches, outside the range.'),
  })
  .optional()
  .describe('Present only when no profile matched.');

export const warnings = z
  .array(z.string())
  .optional()
  .describe('Present only when the answer lacks profiles, or cannot tell its processes apart.');

export const isTruncated = z.boolean().describe('Whether there are more than the limit allowed.');

export type Measure = z.infer<typeof measure>;
export type Emptiness = NonNullable<z.infer<typeof emptiness>>;
