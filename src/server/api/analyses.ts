import { ADVISED_KINDS, joinAdvice } from '../../analysis/advice/advise.js';
import { conclude } from '../../analysis/why/diagnose.js';
import { LEAKS_RANGE } from '../../history/observations.js';
import { labelsMatcher } from '../../history/selector.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { AS_ONE_INSTANCE, DIAGNOSIS_RANGE, diagnoseHistory } from '../findings/diagnosis.js';
import { asFinding, withEvents } from '../findings/events.js';
import { listFindings } from '../findings/store.js';
import { adviceTask, goroutinesTask, leaksTask } from '../findings/tasks.js';
import type { Handlers } from './answer.js';
import { explainEmpty } from './emptiness.js';
import { mergeSlice } from './slices.js';

export const ANALYSES = {
  async 'GET /api/v1/advice'(parameters, { history, signal }) {
    const queries = ADVISED_KINDS.map((kind) => ({
      ...mergeSlice({ ...parameters, kind }),
      ...AS_ONE_INSTANCE,
    }));
    const advice = await history.report(queries, adviceTask, undefined, signal);
    return {
      findings: joinAdvice(
        advice.flatMap((ofKind, at) => ofKind.map((one) => ({ kind: ADVISED_KINDS[at], ...one }))),
      ),
    };
  },

  'GET /api/v1/leaks': (parameters, { history, signal }) =>
    history.reportOnSnapshots(
      mergeSlice({ ...parameters, kind: 'heap' }, Date.now(), LEAKS_RANGE),
      leaksTask,
      signal,
    ),

  async 'GET /api/v1/why'(parameters, context) {
    const now = Date.now();
    const { selector, from, to } = mergeSlice({ ...parameters, kind: 'cpu' }, now, DIAGNOSIS_RANGE);
    const slice = { selector, from, to };
    const series = await context.history.series(slice, context.signal);
    const apps = [...new Set(series.map(({ labels }) => labels.app))];
    if (apps.length === 0) return { ...conclude([]), from, to, empty: await explainEmpty(slice, context) };
    if (apps.length > 1)
      throw new InputError(`the selector matches ${apps.length} apps; name one, such as ${excerpt(apps[0])}`);
    const leaksFrom = mergeSlice({ ...parameters, kind: 'heap' }, now, LEAKS_RANGE).from;
    const diagnosis = await diagnoseHistory(slice, leaksFrom, context);
    const recorded = (await listFindings(context.bucket, apps[0])).filter(({ labels }) =>
      labelsMatcher(selector.filter(({ name }) => name in labels))(labels),
    );
    return {
      ...conclude([{ ...diagnosis, findings: withEvents(diagnosis.findings, recorded, from, to) }]),
      from,
      to,
    };
  },

  async 'GET /api/v1/goroutines'(parameters, context) {
    const [now, { level }] = [Date.now(), parameters];
    const slice = mergeSlice(parameters, now);
    const report = await context.history.report(
      [{ ...slice, level }],
      goroutinesTask,
      undefined,
      context.signal,
    );
    const found = report ?? { instances: 0, total: 0, groups: [], empty: await explainEmpty(slice, context) };
    return { asOf: slice.asOf ?? now, level, ...found };
  },

  'GET /api/v1/findings': async ({ app }, { bucket }) => ({
    findings: (await listFindings(bucket, app)).map(asFinding),
  }),
} satisfies Handlers;
