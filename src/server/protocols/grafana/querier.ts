import type { FastifyInstance } from 'fastify';
import type { History } from '../../../history/history.js';
import type { Labels } from '../../../profile/series-labels.js';
import { SECOND } from '../../../text/duration.js';
import { InputError } from '../../../text/errors.js';
import { warn } from '../../http/warnings.js';
import type { MessageName } from '../connect/schema.js';
import { openService, type Call as ServiceCall, unsupported } from '../connect/service.js';
import { allTime, historyOf, type ProtocolSettings } from '../protocol.js';
import { type MergeFormat, mergeAnswerTask, timelineAnswerTask } from './answers.js';
import { type MergeRequest, planMerges, selectTimeline, type TimelineRequest } from './queries.js';
import {
  findLabelSets,
  findSampleLabels,
  type LabelsRequest,
  ourLabelName,
  type Range,
} from './selection.js';

/** By their numbers in ProfileFormat. */
const FORMATS: readonly MergeFormat[] = ['flamegraph', 'flamegraph', 'tree', 'dot', 'pprof'];
const SAMPLE_VALUES = { maxValues: 1000, maxProfiles: 5000 };
/** Drilldown draws a chart for every label that it is told of, and these have a value for each request. */
const ID_LABEL = /^(local root )?(span|trace|profile)[ _.]id$/;

interface Call extends ServiceCall {
  readonly history: History;
}

const distinct = (texts: string[]): string[] => [...new Set(texts)].sort();

/** Two requests are the sides of a diff. */
async function answerMerge(
  requests: readonly MergeRequest[],
  format: MergeFormat | undefined,
  { history, encoding, signal }: Call,
): Promise<Uint8Array> {
  if (!format) throw unsupported('this format; ask for a flame graph, a tree, DOT or pprof');
  const { queries, shape } = await planMerges(history, requests, format, signal);
  return history.report(queries, mergeAnswerTask, { ...shape, format, encoding }, signal);
}

/** Grafana would write other names into selectors unquoted, unless it says that it knows better. */
function canShow(name: string, { request }: Call): boolean {
  return /^[a-z_]\w*$/i.test(name) || /allow-utf8-labelnames="?true/.test(request.headers.accept ?? '');
}

const valuesOf = (sets: readonly Labels[], name: string): string[] =>
  distinct(sets.flatMap((labels) => (Object.hasOwn(labels, name) ? [labels[name]] : [])));

/** The methods of Pyroscope's querier that Grafana and profilecli call. */
export function addQuerierRoutes(server: FastifyInstance, settings: ProtocolSettings): void {
  const addMethod = openService(server, 'querier.v1.QuerierService', settings.readBody);
  const add = <Request>(
    method: string,
    message: MessageName,
    answer: (request: Request, call: Call) => Promise<Uint8Array>,
  ): void =>
    addMethod<Request>(method, message, (request, call) =>
      answer(request, { ...call, history: historyOf(settings, call.reply) }),
    );

  add<Range>('ProfileTypes', 'ProfileTypesRequest', async (range, { history, signal, encode }) => {
    const ids = valuesOf(await findLabelSets(history, range, signal), '__profile_type__');
    const profileTypes = ids.map((ID) => {
      const [name, sampleType, sampleUnit, periodType, periodUnit] = ID.split(':');
      return { ID, name, sampleType, sampleUnit, periodType, periodUnit };
    });
    return encode('ProfileTypesResponse', { profileTypes });
  });

  add<LabelsRequest>('LabelNames', 'LabelNamesRequest', async (request, call) => {
    const { history, signal } = call;
    const ofSeries = (await findLabelSets(history, request, signal)).flatMap(Object.keys);
    const ofSamples = (await findSampleLabels(history, request, { maxValues: 0, maxProfiles: 100 }, signal))
      .flatMap(({ valuesByName }) => [...valuesByName.keys()])
      .filter((name) => !ID_LABEL.test(name) && ourLabelName(name) === name);
    return call.encode('Names', {
      names: distinct([...ofSeries, ...ofSamples]).filter((name) => canShow(name, call)),
    });
  });

  add<LabelsRequest & { name: string }>('LabelValues', 'LabelValuesRequest', async (request, call) => {
    const { history, signal } = call;
    const name = ourLabelName(request.name);
    const ofSeries = valuesOf(
      await findLabelSets(history, request, signal),
      name === 'app' ? 'service_name' : name,
    );
    const found = await findSampleLabels(history, request, { name, ...SAMPLE_VALUES }, signal);
    if (found.some(({ isTruncated }) => isTruncated))
      warn(call.reply, 'only the newest values of this label are listed; narrow the selector or the range');
    const ofSamples = found.flatMap(({ valuesByName }) => valuesByName.get(name) ?? []);
    return call.encode('Names', { names: distinct([...ofSeries, ...ofSamples.map(({ value }) => value)]) });
  });

  add<LabelsRequest & { labelNames: string[] }>('Series', 'SeriesRequest', async (request, call) => {
    const wanted = new Set(request.labelNames);
    const isShown = (name: string): boolean => (wanted.size > 0 ? wanted.has(name) : canShow(name, call));
    const sets = (await findLabelSets(call.history, request, call.signal)).map((labels) =>
      JSON.stringify(
        Object.keys(labels)
          .filter(isShown)
          .sort()
          .map((name) => ({ name, value: labels[name] })),
      ),
    );
    return call.encode('SeriesResponse', {
      labelsSet: distinct(sets).map((text) => ({ labels: JSON.parse(text) })),
    });
  });

  add('GetProfileStats', 'Empty', async (_request, { history, signal, encode }) => {
    const series = await history.series({ selector: [], ...allTime() }, signal);
    if (series.length === 0) return encode('Empty', {});
    return encode('StatsResponse', {
      dataIngested: true,
      oldestProfileTime: BigInt(series.map(({ firstTime }) => firstTime).reduce((a, b) => Math.min(a, b))),
      newestProfileTime: BigInt(series.map(({ lastTime }) => lastTime).reduce((a, b) => Math.max(a, b))),
    });
  });

  add<TimelineRequest & { step: number; limit: bigint }>(
    'SelectSeries',
    'TimelineRequest',
    async (request, { history, signal, encoding }) => {
      const stepMillis = Math.round(request.step * SECOND);
      if (!Number.isSafeInteger(stepMillis) || stepMillis < 1) {
        throw new InputError('step must be a positive number of seconds');
      }
      // As in Pyroscope, each point is stamped with the end of its step, and the first is at the start of the range.
      const { start } = request;
      const earlier = { ...request, start: start >= stepMillis ? start - BigInt(stepMillis) : start };
      return settings.threads.run(timelineAnswerTask, {
        encoding,
        stepMillis,
        lines: await selectTimeline(history, earlier, stepMillis, signal),
        groupBy: request.groupBy,
        limit: Number(request.limit),
      });
    },
  );

  const inItsFormat = (request: MergeRequest & { format: number }, call: Call): Promise<Uint8Array> =>
    answerMerge([request], FORMATS[request.format], call);
  add('SelectMergeStacktraces', 'StacktracesRequest', inItsFormat);
  add('SelectMergeSpanProfile', 'SpanProfileRequest', inItsFormat);
  add<MergeRequest>('SelectMergeProfile', 'ProfileRequest', (request, call) =>
    answerMerge([request], 'bare pprof', call),
  );
  add<{ left?: MergeRequest; right?: MergeRequest }>('Diff', 'DiffRequest', ({ left, right }, call) => {
    if (!left || !right) throw new InputError('a diff needs both left and right');
    return answerMerge([left, right], 'flamegraph', call);
  });
}
