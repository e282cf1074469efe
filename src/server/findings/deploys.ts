// Compares each new build of an app with the one that it replaced.

import type { GateOptions } from '../../analysis/gate/gate.js';
import { USUAL_PROFILES } from '../../analysis/gate/gate.js';
import type { Finding } from '../../api/analysis-routes.js';
import type { BuildRun, Deploy, History, ProfileEntry, Slice } from '../../history/history.js';
import {
  buildOfProfiles,
  chooseAcrossRuns,
  GATE_LISTED,
  GATE_RANGE,
  periodsOfPast,
  sameLabels,
  sliceOfPast,
  sliceOfProfile,
} from '../../history/observations.js';
import { BUILD_LABELS, buildKey, buildName } from '../../profile/build.js';
import { groupBy } from '../../system/group-by.js';
import { DAY, MINUTE } from '../../text/duration.js';
import { findingId } from './store.js';
import { gateTask } from './tasks.js';

export interface DeploySettings extends Pick<GateOptions, 'threshold' | 'by'> {
  readonly history: History;
}

/** Fewer than the command reads, since here they are all in memory at once. */
const PROFILES = 2 * USUAL_PROFILES;
/** A build that has sent nothing for this long is judged on what there is. */
const QUIET = 15 * MINUTE;

/** The last deploy of each app in each environment. */
export async function lastDeploys(history: History, signal: AbortSignal): Promise<Deploy[]> {
  const all = await history.deploys(
    { selector: [], from: Date.now() - GATE_RANGE, to: Date.now() + DAY },
    signal,
  );
  return Array.from(
    groupBy(all, ({ head: { labels } }) => JSON.stringify([labels.app, labels.env])).values(),
    ([last]) => last,
  );
}

/** Whoever judges a deploy again gives it the same id. A build that returns is judged anew. */
export function deployId({ head: { labels }, time, isRollback }: Deploy): string {
  const again = [labels.build_id ?? [], isRollback ? time : []].flat();
  return findingId(labels.app, labels.env, labels.version, labels.commit, ...again);
}

/** Nothing, while there are too few profiles for a verdict. */
export async function judgeDeploy(
  deploy: Deploy,
  { history, threshold, by }: DeploySettings,
  signal: AbortSignal,
): Promise<Finding | undefined> {
  const { app, env } = deploy.head.labels;
  const list = (slice: Pick<Slice, 'selector' | 'from' | 'to'>): Promise<ProfileEntry[]> =>
    history.list({ ...slice, kind: 'cpu', order: 'newest', limit: GATE_LISTED }, signal);
  const profilesOf = async ({ labels }: BuildRun, from: number): Promise<ProfileEntry[]> =>
    chooseAcrossRuns(
      await list({ selector: sameLabels(labels, 'app', 'env', ...BUILD_LABELS), from, to: Date.now() + DAY }),
      PROFILES,
    );
  const after = await profilesOf(deploy.head, deploy.isRollback ? deploy.time : Date.now() - GATE_RANGE);
  if (after.length < USUAL_PROFILES) return undefined;
  // A build that was replaced before it could be measured leaves the one before it as the base.
  const earlier = await history.deploys(
    {
      selector: sameLabels(deploy.head.labels, 'app', 'env'),
      from: Date.now() - GATE_RANGE,
      to: Date.now() + DAY,
    },
    signal,
  );
  let before: ProfileEntry[] = [];
  for (const { base, time } of earlier) {
    if (time > deploy.time || before.length >= USUAL_PROFILES) continue;
    if (buildKey(base.labels) === buildKey(deploy.head.labels)) break;
    before = await profilesOf(base, Date.now() - GATE_RANGE);
  }
  if (before.length < USUAL_PROFILES) return undefined;
  const queries = [
    ...[...before, ...after].map((entry) => sliceOfProfile(entry, [])),
    ...periodsOfPast(await list(sliceOfPast(before)), before, after),
  ].map((slice) => ({ ...slice, kind: 'cpu' as const, dropLabels: true }));
  const origins = [...before, ...after].map(({ labels, time }, at) => ({
    labels,
    time,
    side: at < before.length ? ('base' as const) : ('head' as const),
  }));
  const builds = { base: buildOfProfiles(before), head: buildOfProfiles(after) };
  const result = await history.report(queries, gateTask, { threshold, by, builds, origins }, signal);
  // More profiles may yet settle it.
  if (result.verdict === 'inconclusive' && after.length < PROFILES && after[0].time > Date.now() - QUIET)
    return undefined;
  const [base, head] = [builds.base, builds.head].map(
    (build) => build.version ?? build.commit ?? buildName(build),
  );
  const summary = `${app} ${deploy.isRollback ? 'back on ' : ''}${head}${env ? ` in ${env}` : ''}, against ${base}. ${result.summary}`;
  return {
    id: deployId(deploy),
    app,
    time: deploy.time,
    summary,
    labels: env ? { env } : {},
    deploy: result,
  };
}
