// Pyroscope's older routes, from which Drilldown takes its diffs and exports.
import type { FastifyInstance } from 'fastify';
import { formatSelector, parseSelector } from '../../../history/selector.js';
import { HOUR, SECOND } from '../../../text/duration.js';
import { blame, InputError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import { encode } from '../../api/add-route.js';
import { clientGone, queryOf } from '../../http/request.js';
import { historyOf, type ProtocolSettings } from '../protocol.js';
import { parseTimeNanos } from '../pyroscope/parameters.js';
import { renderAnswerTask, type SeriesLine } from './answers.js';
import { AVERAGE, type MergeRequest, planMerges, selectTimeline } from './queries.js';
import { ourLabelName } from './selection.js';

const LEAST_STEP_SECONDS = 15;
const MAX_STEPS = 1500;
const MAX_GROUPS = 1000;

/** The profile type stands before the braces, or in them as `__name__`. */
function splitQuery(query: string): Pick<MergeRequest, 'profileTypeID' | 'labelSelector'> {
  const [before] = query.split('{', 1);
  if (before.trim()) return { profileTypeID: before.trim(), labelSelector: query.slice(before.length) };
  const matchers = parseSelector(query);
  const type = matchers.find(({ name }) => name === '__name__');
  if (type)
    return {
      profileTypeID: type.value,
      labelSelector: formatSelector(matchers.filter((one) => one !== type)),
    };
  throw new InputError(
    'give a profile type and a selector, like process_cpu:cpu:nanoseconds:cpu:nanoseconds{service_name="shop"}',
  );
}

function readRequest(
  given: URLSearchParams,
  [query, from, until]: readonly string[],
  now: number,
): MergeRequest {
  const read = <Value>(name: string, parse: (text: string) => Value): Value => {
    try {
      return parse(given.get(name) ?? '');
    } catch (error) {
      throw blame(name, error);
    }
  };
  const millis = (text: string): bigint => parseTimeNanos(text, now) / 1_000_000n;
  // A range leaves out its end, and a profile may have come in this very millisecond.
  const end = read(until, (text) => (text && text !== 'now' ? millis(text) : BigInt(now + 1)));
  const start = read(from, (text) => (text ? millis(text) : BigInt(Math.max(0, Number(end) - HOUR))));
  if (start >= end) throw new InputError(`${from} must be before ${until}`);
  const maxNodes = read(given.has('maxNodes') ? 'maxNodes' : 'max-nodes', (text) => {
    if (/^(-?\d{1,18})?$/.test(text)) return BigInt(text);
    throw new InputError(`"${excerpt(text)}" is not a whole number`);
  });
  return { ...read(query, splitQuery), start, end, maxNodes };
}

/** The timeline has a value for every step, and with `groupBy` so has each value of that label. */
function timelinesOf(
  lines: readonly SeriesLine[],
  { start, end }: MergeRequest,
  stepSeconds: number,
  groupBy: string | undefined,
): object {
  const stepOf = (time: number): number => (time - Number(start)) / (stepSeconds * SECOND);
  const filled = (points: SeriesLine['points']): object => {
    const samples = new Array<number>(Math.ceil(stepOf(Number(end)))).fill(0);
    for (const { time, value } of points) samples[stepOf(time)] += value;
    return {
      startTime: Math.floor(Number(start) / SECOND),
      samples,
      durationDelta: stepSeconds,
      watermarks: null,
    };
  };
  const timeline = filled(lines.flatMap(({ points }) => points));
  if (!groupBy) return { timeline, groups: null };
  if (lines.length > MAX_GROUPS)
    throw new InputError(`${excerpt(groupBy)} has more than ${MAX_GROUPS} values; narrow the query`);
  const groups = lines.map(({ labels, points }) => [Object.values(labels)[0] ?? '*', filled(points)]);
  return { timeline, groups: Object.fromEntries(groups) };
}

export function addRenderRoutes(server: FastifyInstance, settings: ProtocolSettings): void {
  const read = { config: { scope: 'read' } } as const;

  server.get('/pyroscope/render', read, async (request, reply) => {
    const [given, history, signal] = [queryOf(request), historyOf(settings, reply), clientGone(reply)];
    const asked = readRequest(given, ['query', 'from', 'until'], Date.now());
    const format = given.get('format') || 'json';
    if (format !== 'json' && format !== 'dot')
      throw new InputError(`there is no format "${excerpt(format)}"; ask for json or dot`);
    const { queries, shape } = await planMerges(history, [asked], format, signal);
    if (format === 'dot') {
      const dot = await history.report(queries, renderAnswerTask, { ...shape, format }, signal);
      return reply.type('text/plain; charset=utf-8').send(dot);
    }
    const stepSeconds = Math.max(
      LEAST_STEP_SECONDS,
      Math.ceil(Number(asked.end - asked.start) / SECOND / MAX_STEPS),
    );
    const groupBy = given.getAll('groupBy').filter(Boolean).slice(0, 1).map(ourLabelName);
    const aggregation = given.get('aggregation') === 'avg' ? AVERAGE : 0;
    const lines = await selectTimeline(
      history,
      { ...asked, groupBy, aggregation },
      stepSeconds * SECOND,
      signal,
    );
    const beside = timelinesOf(lines, asked, stepSeconds, groupBy[0]);
    return encode(
      await history.report(queries, renderAnswerTask, { ...shape, format, beside }, signal),
      request,
      reply,
    );
  });

  server.get('/pyroscope/render-diff', read, async (request, reply) => {
    const [given, history, signal] = [queryOf(request), historyOf(settings, reply), clientGone(reply)];
    const now = Date.now();
    const sides = ['left', 'right'].map((side) =>
      readRequest(given, [`${side}Query`, `${side}From`, `${side}Until`], now),
    );
    const { queries, shape } = await planMerges(history, sides, 'json', signal);
    return encode(
      await history.report(queries, renderAnswerTask, { ...shape, format: 'json' }, signal),
      request,
      reply,
    );
  });
}
