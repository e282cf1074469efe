import type { Timeline } from '../../history/history.js';
import { DAY, formatDuration, parseDuration } from '../../text/duration.js';
import { InputError } from '../../text/errors.js';
import type { Handler } from './answer.js';
import { explainEmpty } from './emptiness.js';
import { measureOf } from './measures.js';
import { mergeSlice } from './slices.js';

const USUAL_STEPS = 300;
const MAX_STEPS = 11_000;
/** Of all lines together, since the reply is written on the thread that answers requests. */
const MAX_POINTS = 50_000;
const ROUND_STEPS = ['10s', '30s', '1m', '2m', '5m', '10m', '30m', '1h', '3h', '6h', '12h', '1d'].map(
  parseDuration,
);

function stepFor(length: number, given: string | undefined): number {
  if (given === undefined) {
    const least = length / (USUAL_STEPS - 1);
    return ROUND_STEPS.find((step) => step >= least) ?? Math.ceil(least / DAY) * DAY;
  }
  const step = Math.round(parseDuration(given));
  if (step * MAX_STEPS >= length) return step;
  throw new InputError(
    `a timeline may have ${MAX_STEPS} steps; make step at least ${formatDuration(Math.ceil(length / MAX_STEPS))}, or leave it out`,
  );
}

function largestLines({ lines }: Timeline, limit: number): Timeline['lines'] {
  let points = 0;
  return lines
    .map((line) => ({
      line,
      weight: line.points.reduce((sum, { value }) => sum + Math.abs(Number(value)), 0),
    }))
    .sort((a, b) => b.weight - a.weight)
    .slice(0, limit)
    .map(({ line }) => line)
    .filter((line) => {
      points += line.points.length;
      return points <= MAX_POINTS;
    });
}

export const answerTimeline: Handler<'GET /api/v1/timeline'> = async (parameters, context) => {
  const { step, sampleType, groupBy, cost, limit } = parameters;
  const slice = mergeSlice(parameters);
  const stepMillis = stepFor(slice.to - slice.from, step);
  // Round times keep a chart still as its range moves on.
  const from = step === undefined ? slice.from - (slice.from % stepMillis) : slice.from;
  const only = parameters.function === undefined ? undefined : { name: parameters.function, cost };
  const timeline = await context.history.timeline(
    { ...slice, from, stepMillis, sampleType, groupBy, function: only },
    context.signal,
  );
  const lines = largestLines(timeline, limit);
  return {
    from,
    to: slice.to,
    stepMillis,
    instances: timeline.instances,
    sampledInstances: timeline.sampledInstances,
    measure: timeline.sampleType && measureOf(slice.kind, timeline.sampleType),
    lines,
    isTruncated: lines.length < timeline.lines.length,
    empty: timeline.lines.length > 0 ? undefined : await explainEmpty(slice, context),
  };
};
