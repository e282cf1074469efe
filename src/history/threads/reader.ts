// The thread that answers queries.
import runCall, { loadTask, type TaskName } from '../../system/threads.js';
import { oldestLog } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import { listLosses } from '../damage/losses.js';
import { listDeploys } from '../fleet/deploys.js';
import { listRestarts } from '../fleet/restarts.js';
import type { MergedSlice, MergeQuery, Slice, TimelineQuery } from '../history.js';
import { latestHour, listProfiles, listSeries, readProfile } from '../query/listing.js';
import { mergeSlice } from '../query/merge.js';
import type { Reading } from '../query/plan.js';
import { QueryQueue } from '../query/queue.js';
import { listSampleLabels } from '../query/sample-labels.js';
import { readSnapshots } from '../query/snapshots.js';
import { timelineOf } from '../query/timeline.js';
import { newSymbolsCache, opening, readingsOf, serve } from './common.js';

let catalog: Catalog;
let reading: (signal?: AbortSignal) => Reading;

export interface Answered<Answer> {
  readonly answer: Answer;
  readonly warnings: readonly string[];
  /** The objects that could not be read. */
  readonly suspects: readonly string[];
}

const query =
  <Input, Answer>(run: (from: Reading, input: Input) => Promise<Answer>) =>
  async (input: Input, signal?: AbortSignal): Promise<Answered<Answer>> => {
    const from = reading(signal);
    return {
      answer: await run(from, input),
      warnings: [...from.gaps.warnings],
      suspects: from.gaps.suspects,
    };
  };

const queue = new QueryQueue();

/** For the queries that read stacks. */
const inTurn =
  <Input, Answer>(run: (from: Reading, input: Input) => Promise<Answer>) =>
  (from: Reading, input: Input): Promise<Answer> =>
    queue.run(() => run(from, input), from.signal);

interface Report {
  readonly queries: readonly MergeQuery[];
  readonly task: TaskName;
  readonly input: unknown;
}

async function report(from: Reading, { queries, task, input }: Report): ReturnType<typeof runCall> {
  const merges: (MergedSlice | undefined)[] = [];
  for (const query of queries) merges.push(await mergeSlice(from, query));
  from.signal?.throwIfAborted();
  return runCall({ task, input: { merges, input } });
}

const methods = {
  async open(): Promise<void> {
    catalog = (await opening).connect('read');
    reading = readingsOf(catalog);
  },
  losses: () => listLosses(catalog),
  oldestLog: (except: readonly string[]) => oldestLog(catalog, except),
  series: query(listSeries),
  sampleLabels: query(inTurn(listSampleLabels)),
  list: query(listProfiles),
  read: query(inTurn(readProfile)),
  merge: query(inTurn(mergeSlice)),
  timeline: query((from, asked: TimelineQuery) =>
    (asked.function || asked.callSite?.length ? inTurn(timelineOf) : timelineOf)(from, asked),
  ),
  deploys: query(listDeploys),
  restarts: query(listRestarts),
  report: query(inTurn(report)),
  reportOnSnapshots: query(
    inTurn((from, { slice, task }: { slice: Slice; task: TaskName }) =>
      from.gaps.settle(() => runCall({ task, input: readSnapshots(from, slice) })),
    ),
  ),
  /** Returns false if there is nothing to rehearse on. */
  async rehearse(request: Omit<Report, 'queries'>, signal?: AbortSignal): Promise<boolean> {
    await loadTask(request.task);
    const latest = await latestHour(catalog);
    if (latest)
      await report({ ...reading(signal), symbols: newSymbolsCache() }, { ...request, queries: [latest] });
    return latest !== undefined;
  },
};

export type ReaderMethods = typeof methods;

serve(methods, () => catalog);
