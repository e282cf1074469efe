// Pyroscope's requests for merges and series, as queries of history. Connect and /pyroscope/render share them.
import type { History, Matcher, MergeQuery } from '../../../history/history.js';
import { SECOND } from '../../../text/duration.js';
import { InputError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import { unsupported } from '../connect/service.js';
import type { MergeFormat, MergeShape, SeriesLine } from './answers.js';
import { ourLabelName, resolve, type Selection } from './selection.js';
import type { StackSelector } from './stack-selector.js';

export const AVERAGE = 1;
/** These show only the names of functions. */
const TREES = ['flamegraph', 'tree', 'json'];

interface StacksRequest extends Selection {
  readonly stackTraceSelector?: { callSite: { name: string }[]; goPgo?: StackSelector['goPgo'] };
}

/** The methods that merge have most of these fields. */
export interface MergeRequest extends StacksRequest {
  /** A negative number asks for them all. */
  readonly maxNodes?: bigint;
  readonly profileIdSelector?: string[];
  readonly spanSelector?: string[];
  readonly traceIdSelector?: string[];
}

export interface TimelineRequest extends StacksRequest {
  readonly groupBy: string[];
  readonly aggregation: number;
}

/** As in Pyroscope, a selector for PGO leaves the call site unheeded. */
function stacksOf({ stackTraceSelector: selector }: StacksRequest): StackSelector {
  return selector?.goPgo
    ? { goPgo: selector.goPgo }
    : { callSite: selector?.callSite.map(({ name }) => name) };
}

/** A matcher on a label of samples, for any of some ids. */
function anyOf(name: string, ids: readonly string[] = []): Matcher[] {
  const wrong = ids.find((id) => !/^[0-9a-f]+$/i.test(id));
  if (wrong !== undefined) throw new InputError(`the ${name} "${excerpt(wrong)}" must be hexadecimal`);
  return ids.length > 0 ? [{ name, op: '=~', value: ids.join('|').toLowerCase() }] : [];
}

/** For one merge, or for the two sides of a diff. */
export async function planMerges(
  history: History,
  requests: readonly MergeRequest[],
  format: MergeFormat | 'json',
  signal: AbortSignal,
): Promise<{ queries: MergeQuery[]; shape: MergeShape }> {
  if (requests.some(({ profileTypeID }) => profileTypeID !== requests[0].profileTypeID))
    throw new InputError('the two sides of a diff must have the same profile type');
  const granularity = TREES.includes(format) ? ('filefunctions' as const) : undefined;
  const sides = await Promise.all(
    requests.map(async (request) => {
      if (request.profileIdSelector?.length) throw unsupported('profile_id_selector');
      const ofSamples = [
        ...anyOf('span_id', request.spanSelector),
        ...anyOf('trace_id', request.traceIdSelector),
      ];
      const { slice, sampleType } = await resolve(history, request, signal);
      const selector = [...slice.selector, ...ofSamples];
      return {
        sampleType,
        query: {
          ...slice,
          selector,
          dropLabels: true,
          onlyShown: true,
          // The compiler is guided by samples as they were taken.
          costs: request.stackTraceSelector?.goPgo ? undefined : ('fleet' as const),
          granularity,
          sampleType: sampleType.type,
        },
      };
    }),
  );
  const limits = requests.flatMap(({ maxNodes }) =>
    maxNodes ? [maxNodes < 0n ? Number.POSITIVE_INFINITY : Number(maxNodes)] : [],
  );
  const maxNodes = limits.length > 0 ? Math.min(...limits) : 0;
  return {
    queries: sides.map(({ query }) => query),
    shape: { sampleType: sides[0].sampleType, stacks: requests.map(stacksOf), maxNodes },
  };
}

/** Grafana divides a cost by the step, so a step that was watched in part has the cost of a whole one at that rate. */
export async function selectTimeline(
  history: History,
  request: TimelineRequest,
  stepMillis: number,
  signal: AbortSignal,
): Promise<SeriesLine[]> {
  const { slice, sampleType } = await resolve(history, request, signal);
  const { callSite } = stacksOf(request);
  const groupBy = request.groupBy.map(ourLabelName);
  const { lines, isSnapshot } = await history.timeline(
    { ...slice, sampleType: sampleType.type, stepMillis, groupBy, callSite },
    signal,
  );
  if (request.aggregation === AVERAGE && !isSnapshot && lines.length > 0)
    throw unsupported(`an average of ${sampleType.type}; ask for the sum`);
  return lines.map(({ labels, points }) => ({
    labels,
    points: points.map(({ time, value, perSecond }) => ({
      time,
      value: perSecond === undefined ? Number(value) : Math.round((perSecond * stepMillis) / SECOND),
    })),
  }));
}
