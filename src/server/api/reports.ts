// The routes that add profiles up. Their work is done by report-tasks.ts, on the store's thread.

import { type CheckedParameters, ROUTES } from '../../api/routes.js';
import type { History, MergeQuery } from '../../history/history.js';
import { selectorPatterns } from '../../history/selector.js';
import { keysFilteredBy } from '../../profile/transform/filter-tags.js';
import { type Filters, filterPatterns } from '../../reports/view.js';
import { HOUR, SECOND } from '../../text/duration.js';
import { blame } from '../../text/errors.js';
import { checkRegexSizes } from '../../text/regex.js';
import { HttpError } from '../http/http-error.js';
import { Download, type Handlers, type QueryContext } from './answer.js';
import { explainEmpty } from './emptiness.js';
import type { ReportName, ReportRequest } from './report-answers.js';
import { mergeTask, reportTask } from './report-tasks.js';
import { mergeSlice } from './slices.js';

function baseOf(
  parameters: CheckedParameters<'GET /api/v1/diff'>,
  head: MergeQuery,
  now: number,
): MergeQuery {
  const { kind, selector, baseSelector = selector, baseFrom, baseTo = parameters.to, asOf } = parameters;
  try {
    return mergeSlice(
      { selector: baseSelector, kind, from: baseFrom, to: baseTo, asOf },
      now,
      head.to - head.from,
    );
  } catch (error) {
    throw blame('the base', error);
  }
}

/** A request's selectors and filters share one limit. A base that repeats the selector adds nothing. */
function checkPatterns(slices: readonly MergeQuery[], filters: Filters): void {
  const ofSelectors = new Set(slices.flatMap(({ selector }) => selectorPatterns(selector)));
  checkRegexSizes([...ofSelectors, ...filterPatterns(filters)]);
}

function granularityFor({ name, parameters: { granularity } }: ReportRequest): MergeQuery['granularity'] {
  if (granularity === 'addresses') return undefined;
  return name === 'lines' || granularity === 'lines' ? 'lines' : 'filefunctions';
}

function report<Name extends ReportName>(name: Name) {
  return async (
    parameters: CheckedParameters<`GET /api/v1/${Name}`>,
    context: QueryContext,
  ): Promise<string> => {
    const request = { name, parameters } as ReportRequest;
    const now = Date.now();
    const head = mergeSlice(request.parameters, now);
    const slices = request.name === 'diff' ? [head, baseOf(request.parameters, head, now)] : [head];
    checkPatterns(slices, request.parameters);
    const neededLabels = keysFilteredBy(request.parameters);
    const dropLabels = name !== 'tags' && neededLabels.length === 0;
    const granularity = granularityFor(request);
    const { sampleType, level, raw } = request.parameters;
    const costs =
      raw || (request.name === 'diff' && request.parameters.scale === 'none') ? undefined : 'fleet';
    const shape = {
      dropLabels,
      neededLabels,
      granularity,
      sampleType,
      level,
      costs,
      onlyShown: true,
    } as const;
    const queries = slices.map((slice) => ({ ...slice, ...shape }));
    const { json, emptyAt } = await context.history.report(
      queries,
      reportTask,
      { request, slices, now },
      context.signal,
    );
    if (emptyAt < 0) return json;
    const empty = await explainEmpty(slices[emptyAt], context);
    const message = emptyAt > 0 ? `the base: ${empty.message}` : empty.message;
    return JSON.stringify({ ...JSON.parse(json), empty: { ...empty, message } });
  };
}

/** A flame graph is the first thing that the page asks for, and uncompiled code takes three times as long over it. */
export function rehearseFlame(history: History): void {
  const parameters = ROUTES['GET /api/v1/flame'].parameters.parse({ selector: 'any' });
  const slices = [mergeSlice(parameters, Date.now())];
  history.rehearse(reportTask, { request: { name: 'flame', parameters }, slices, now: Date.now() });
}

export const REPORTS = {
  'GET /api/v1/top': report('top'),
  'GET /api/v1/flame': report('flame'),
  'GET /api/v1/sandwich': report('sandwich'),
  'GET /api/v1/lines': report('lines'),
  'GET /api/v1/graph': report('graph'),
  'GET /api/v1/tags': report('tags'),
  'GET /api/v1/diff': report('diff'),

  async 'GET /api/v1/merge'(parameters, context) {
    const { seconds, sampleLabels, sampleType, level, raw } = parameters;
    const slice = mergeSlice(parameters, Date.now(), seconds ? seconds * SECOND : HOUR);
    checkPatterns([slice], parameters);
    const neededLabels = [...keysFilteredBy(parameters), ...(parameters.neededLabels ?? [])];
    const dropLabels = !sampleLabels && neededLabels.length === 0;
    const bytes = await context.history.report(
      [{ ...slice, dropLabels, neededLabels, sampleType, level, costs: raw ? undefined : 'fleet' }],
      mergeTask,
      parameters,
      context.signal,
    );
    if (!bytes) throw new HttpError(404, (await explainEmpty(slice, context)).message);
    return new Download(`${slice.kind}.pprof`, bytes);
  },
} satisfies Handlers;
