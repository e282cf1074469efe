// Each tool takes parameters of a route of the API, and is answered by the command that prints the same report.
import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { z } from 'zod';
import { limitParameter } from '../../api/fields.js';
import { ROUTES } from '../../api/routes.js';
import { formatSelector, parseSelector } from '../../history/selector.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';

export interface Tool {
  readonly description: string;
  readonly parameters: z.ZodObject;
  /** The arguments of `hotedge`, for parameters that have been checked. */
  readonly commandLine: (given: never) => string[];
}

const MAX_FILES = 1000;

/** The parameters whose values are those of a flag. */
export const FLAGS: Readonly<Record<string, string>> = {
  kind: 'type',
  sampleType: 'sample-index',
  baseFrom: 'base-from',
  baseTo: 'base-to',
  ...Object.fromEntries(
    ['from', 'to', 'level', 'focus', 'ignore', 'hide', 'tagfocus', 'name', 'why', 'threshold'].map((name) => [
      name,
      name,
    ]),
  ),
};

/** A value is joined to its flag, and operands follow `--`, so that neither can be taken for a flag. */
function commandLine(
  command: string,
  given: object,
  flags: (string | false | undefined)[],
  operands: string[],
): string[] {
  const valued = Object.entries(given).flatMap(([name, value]) =>
    Object.hasOwn(FLAGS, name) && value !== undefined && value !== '' ? [`--${FLAGS[name]}=${value}`] : [],
  );
  return [command, ...valued, ...flags.filter((flag) => typeof flag === 'string'), '--', ...operands];
}

/** Commands take URLs and standard input too. A path that is absolute, and exists, is neither. */
function localPath(path: string): string {
  const found = existsSync(path) ? statSync(path) : undefined;
  if (found?.isFile() || found?.isDirectory()) return resolve(path);
  throw new InputError(
    `"${excerpt(path, 200)}" is not a file or folder; relative paths start from ${process.cwd()}`,
  );
}

/** A selector always gets braces, so that no file of the app's name stands in for it. */
function sourcesOf(selector = '', paths: readonly string[] = []): string[] {
  if (paths.length > 0 && selector) throw new InputError('give either files or a selector, not both');
  if (paths.length > 0) return paths.map(localPath);
  // A value like "me@host:80/" would make it look like an address.
  const text = formatSelector(parseSelector(selector)).replaceAll('@', '\\u0040');
  return [text.endsWith('}') ? text : `${text}{}`];
}

interface Sides {
  readonly selector: string;
  readonly files?: string[];
  readonly baseSelector?: string;
  readonly baseFiles?: string[];
  readonly baseFrom?: unknown;
  readonly baseTo?: unknown;
}

function sidesOf({ selector, files, baseSelector, baseFiles, baseFrom, baseTo }: Sides): string[][] {
  if (!baseFiles?.length && !baseSelector && (files?.length || (baseFrom ?? baseTo) === undefined))
    throw new InputError('say what to compare with: files, baseSelector, or baseFrom and baseTo');
  const base = baseFiles?.length ? baseSelector : baseSelector || selector;
  return [sourcesOf(base, baseFiles), sourcesOf(selector, files)];
}

const exactly = (name: string): string => `^${name.replace(/[\\^$.|?*+()[\]{}]/g, '\\$&')}$`;
const listOf = (path: string | undefined): string[] => (path ? [path] : []);

const tool = <Shape extends z.ZodRawShape>(
  description: string,
  shape: Shape,
  toCommand: (given: z.output<z.ZodObject<Shape>>) => string[],
): Tool => ({ description, parameters: z.strictObject(shape), commandLine: toCommand });

const [apps, labels, findings, top, diff, lines, sandwich, advice, leaks, goroutines] = [
  ROUTES['GET /api/v1/apps'],
  ROUTES['GET /api/v1/labels'],
  ROUTES['GET /api/v1/findings'],
  ROUTES['GET /api/v1/top'],
  ROUTES['GET /api/v1/diff'],
  ROUTES['GET /api/v1/lines'],
  ROUTES['GET /api/v1/sandwich'],
  ROUTES['GET /api/v1/advice'],
  ROUTES['GET /api/v1/leaks'],
  ROUTES['GET /api/v1/goroutines'],
] as const;

const path = (what: string): z.ZodString => z.string().min(1).describe(`The path of ${what}.`);
const paths = (meaning: string): z.ZodOptional<z.ZodArray<z.ZodString>> =>
  z.array(z.string().min(1)).max(MAX_FILES).optional().describe(meaning);
const files = paths('Local files or folders of profiles, in place of a selector.');
const file = path('a local file, in place of a selector').optional();
const limit = limitParameter(20, 200, 'rows');

const search = apps.parameters.omit({ prefix: true, limit: true }).shape;
const { selector, kind, from, to, sampleType, level, focus, ignore, hide, tagfocus, order, granularity } =
  top.parameters.shape;
const observed = { selector, kind, from, to, sampleType, focus, ignore, tagfocus };
const filtered = { ...observed, level };
const { baseSelector, baseFrom, baseTo } = diff.parameters.shape;
const base = {
  baseSelector,
  baseFrom: baseFrom.describe(
    "The start of the base's range. The default is `from`, or an hour before `baseTo`.",
  ),
  baseTo,
};
const ranking = { hide, order, granularity, limit };

const SCALE_FLAGS = {
  instance: '--per=instance',
  seconds: '--per=fleet',
  total: '--normalize',
  none: '--raw',
};

const rankingFlags = (given: z.output<z.ZodObject<typeof ranking>>): (string | false)[] => [
  `--node-count=${given.limit}`,
  `--${given.granularity}`,
  given.order === 'cum' && '--cum',
];

export const TOOLS: Readonly<Record<string, Tool>> = {
  apps: tool(`${apps.summary} Start here.`, { ...search, limit: limitParameter(50, 200, 'apps') }, (given) =>
    commandLine('get', given, [`--limit=${given.limit}`], ['apps', given.selector]),
  ),
  labels: tool(
    `${labels.summary} Selectors match them.`,
    {
      ...search,
      name: z.string().optional().describe("List this label's values instead."),
      limit: limitParameter(50, 200, 'rows'),
    },
    (given) => commandLine('get', given, [`--limit=${given.limit}`], ['labels', given.selector]),
  ),
  findings: tool(findings.summary, findings.parameters.shape, ({ app }) =>
    commandLine('get', {}, [], ['findings', app]),
  ),
  top: tool(
    `${top.summary} Flat is the cost in a function itself, and cum includes what it calls.`,
    { files, ...filtered, ...ranking },
    (given) => commandLine('top', given, rankingFlags(given), sourcesOf(given.selector, given.files)),
  ),
  diff: tool(
    'The functions whose cost changed most since a base, which is another selector, range or file.',
    {
      file,
      baseFile: path("the base's file or folder").optional(),
      ...filtered,
      ...base,
      ...ranking,
      scale: diff.parameters.shape.scale,
    },
    (given) =>
      commandLine(
        'diff',
        given,
        [...rankingFlags(given), SCALE_FLAGS[given.scale]],
        sidesOf({ ...given, files: listOf(given.file), baseFiles: listOf(given.baseFile) }).flat(),
      ),
  ),
  lines: tool(
    `${lines.summary} The source is shown if it is under the working folder.`,
    { function: lines.parameters.shape.function, files, ...filtered },
    (given) =>
      commandLine('list', given, [], [exactly(given.function), ...sourcesOf(given.selector, given.files)]),
  ),
  callers: tool(
    "A function's callers and callees, with the cost of each.",
    { function: sandwich.parameters.shape.function, files, ...filtered },
    (given) =>
      commandLine('peek', given, [], [exactly(given.function), ...sourcesOf(given.selector, given.files)]),
  ),
  tags: tool(ROUTES['GET /api/v1/tags'].summary, { files, ...filtered }, (given) =>
    commandLine('tags', given, [], sourcesOf(given.selector, given.files)),
  ),
  advice: tool(
    `${advice.summary} Each comes with its remedy.`,
    { files, ...advice.parameters.shape },
    (given) => commandLine('advise', given, [], sourcesOf(given.selector, given.files)),
  ),
  leaks: tool(leaks.summary, { files, ...leaks.parameters.shape }, (given) =>
    commandLine('leaks', given, [], sourcesOf(given.selector, given.files)),
  ),
  goroutines: tool(
    'Goroutines by stack and state, with likely stalls. A file may be a profile, a dump, or a log with a panic in it.',
    {
      file,
      ...goroutines.parameters.omit({ asOf: true }).shape,
      focus,
      ignore,
      limit: limitParameter(10, 200, 'groups'),
    },
    (given) =>
      commandLine(
        'goroutines',
        given,
        [`--node-count=${given.limit}`],
        sourcesOf(given.selector, listOf(given.file)),
      ),
  ),
  gate: tool(
    'Whether a new version costs more than a base, beyond noise, and which functions are to blame. Each side needs several profiles.',
    {
      files,
      baseFiles: paths("The base's files or folders."),
      ...observed,
      ...base,
      threshold: z
        .string()
        .optional()
        .describe("The increase that counts, as a share of the base's total. The default is `5%`."),
    },
    (given) => {
      const flags = sidesOf(given).flatMap((sources, side) =>
        sources.map((source) => `--${side === 0 ? 'base' : 'head'}=${source}`),
      );
      return commandLine('gate', given, flags, []);
    },
  ),
  trace: tool(
    "A Go execution trace, from a file or a selector's newest: who waited for whom, and the slow requests.",
    { file, selector, from: search.from, to: search.to },
    (given) => commandLine('trace', given, [], sourcesOf(given.selector, listOf(given.file))),
  ),
  heap: tool(
    'The owners of the memory in a Go heap dump. For a heap profile, use top.',
    {
      file: path('what runtime/debug.WriteHeapDump wrote'),
      binary: path('the program that wrote it, for names and types').optional(),
      baseFile: path('an earlier dump, to show which owner grew').optional(),
      why: z.string().optional().describe('Show the shortest paths from roots to this type instead.'),
      limit,
    },
    (given) => {
      const { binary, baseFile } = given;
      const flags = [binary && `--binary=${localPath(binary)}`, baseFile && `--base=${localPath(baseFile)}`];
      return commandLine('heap', given, [...flags, `--node-count=${given.limit}`], [localPath(given.file)]);
    },
  ),
  runtime: tool(
    'What the garbage collector and the scheduler did, and what to change.',
    { file: path('a log with gctrace, schedtrace or MemStats in it') },
    (given) => commandLine('runtime', {}, [], [localPath(given.file)]),
  ),
};
