import { ADVISED_KINDS } from '../../analysis/advice/advise.js';
import { chooseSnapshots, LEAKS_RANGE, MAX_LISTED_SNAPSHOTS } from '../../history/observations.js';
import { MiB } from '../../text/bytes.js';
import { listFindings } from '../findings/store.js';
import { adviceTask, goroutinesTask, leaksTask } from '../findings/tasks.js';
import type { Handlers } from './answer.js';
import { explainEmpty } from './emptiness.js';
import { mergeSlice } from './slices.js';

const MAX_SNAPSHOT_BYTES = 128 * MiB;

export const ANALYSES = {
  async 'GET /api/v1/advice'(parameters, { history, signal }) {
    const queries = ADVISED_KINDS.map((kind) => ({
      ...mergeSlice({ ...parameters, kind }),
      dropLabels: true,
    }));
    const advice = await history.report(queries, adviceTask, undefined, signal);
    return {
      findings: advice.flatMap((ofKind, at) => ofKind.map((one) => ({ kind: ADVISED_KINDS[at], ...one }))),
    };
  },

  async 'GET /api/v1/leaks'(parameters, { history, threads, signal }) {
    const snapshots: { process: string; time: number; bytes: Uint8Array }[] = [];
    let size = 0;
    for (const kind of ['goroutine', 'heap'] as const) {
      const slice = mergeSlice({ ...parameters, kind }, Date.now(), LEAKS_RANGE);
      for (const { process, entry } of chooseSnapshots(
        await history.list({ ...slice, order: 'newest', limit: MAX_LISTED_SNAPSHOTS }, signal),
      )) {
        const bytes = size < MAX_SNAPSHOT_BYTES ? (await history.read(entry.id, signal))?.bytes : undefined;
        if (bytes) snapshots.push({ process, time: entry.time, bytes });
        size += bytes?.length ?? 0;
      }
    }
    return threads.run(leaksTask, snapshots);
  },

  async 'GET /api/v1/goroutines'(parameters, context) {
    const slice = mergeSlice(parameters);
    return (
      (await context.history.report([slice], goroutinesTask, undefined, context.signal)) ?? {
        total: 0,
        groups: [],
        empty: await explainEmpty(slice, context),
      }
    );
  },

  'GET /api/v1/findings': async ({ app }, { bucket }) => ({ findings: await listFindings(bucket, app) }),
} satisfies Handlers;
