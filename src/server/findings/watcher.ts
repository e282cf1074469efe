import { isLeak } from '../../analysis/finding.js';
import type { Finding } from '../../api/analysis-routes.js';
import type { Bucket } from '../../bucket/bucket.js';
import type { History } from '../../history/history.js';
import { GATE_RANGE } from '../../history/observations.js';
import type { Log } from '../../system/log.js';
import { sleep } from '../../system/pacing.js';
import { RecentCache } from '../../system/recent.js';
import type { Threads } from '../../system/threads.js';
import { HOUR, MINUTE, SECOND } from '../../text/duration.js';
import { messageOf } from '../../text/errors.js';
import { type DeploySettings, deployId, judgeDeploy, lastDeploys } from './deploys.js';
import { Diagnoser } from './diagnoser.js';
import { asFinding } from './events.js';
import { MemoryAlarms, type MemoryReport } from './memory.js';
import { explainOomKill, type OomKill, oomKillId } from './oom-kills.js';
import { Records } from './records.js';
import { StatusBoard } from './status-board.js';
import { expireFindings, hasFinding, sendFindings } from './store.js';
import { postFinding } from './webhook.js';

/** A server that has just started knows no app's causes, so its first round comes this soon. */
const FIRST_ROUND_MILLIS = 5 * SECOND;
const MAX_REMEMBERED = 10_000;

export interface WatcherSettings extends Omit<DeploySettings, 'history'> {
  readonly bucket: Bucket;
  readonly history: History | undefined;
  readonly threads: Threads;
  /** 0 leaves deploys and leaks alone. */
  readonly intervalMillis: number;
  readonly retentionMillis: number;
  readonly webhookUrl?: string;
  readonly log: Log;
}

export interface FindingsWatcher {
  /** It may be told of one kill any number of times. */
  noteOomKill(kill: OomKill): Promise<void>;
  noteMemory(report: MemoryReport): Promise<void>;
  readonly status: StatusBoard;
  stop(): Promise<void>;
}

/** Looks for findings in the background, stores them, and posts the bad ones. */
export function watchForFindings(settings: WatcherSettings): FindingsWatcher {
  const { bucket, history, threads, intervalMillis, webhookUrl, log } = settings;
  const stopping = new AbortController();
  const { signal } = stopping;
  const knownKills = new RecentCache<string, true>(MAX_REMEMBERED);
  /** The deploys that have ended the verdicts on earlier ones. */
  const knownDeploys = new RecentCache<string, true>(MAX_REMEMBERED);
  const records = new Records(bucket, log, Boolean(webhookUrl));
  const diagnoser =
    history && intervalMillis > 0 ? new Diagnoser(history, threads, bucket.isRemote) : undefined;
  const alarms = new MemoryAlarms(records, (app) => diagnoser?.findingsOf(app) ?? []);
  const send = async (): Promise<void> =>
    webhookUrl
      ? sendFindings(bucket, (finding) => postFinding(webhookUrl, asFinding(finding), signal))
      : undefined;
  const complain = (error: unknown): unknown =>
    signal.aborted ||
    log.warn({ error: messageOf(error) }, 'could not bring findings up to date, and will try again');
  let urgent: Promise<unknown> = Promise.resolve();
  let expiredAt = 0;
  const chores = [
    async (): Promise<void> => {
      if (!history || intervalMillis === 0) return;
      for (const deploy of await lastDeploys(history, signal)) {
        const [{ app, env }, id] = [deploy.head.labels, deployId(deploy)];
        const isEarlier = (one: Finding): boolean =>
          Boolean(one.deploy) && one.labels.env === env && one.id !== id;
        if (!knownDeploys.get(id)) await records.follow(app, isEarlier, [], deploy.time);
        knownDeploys.set(id, true, 1);
        if (await hasFinding(bucket, app, id)) continue;
        const verdict = await judgeDeploy(deploy, { ...settings, history }, signal);
        if (verdict) await records.add(verdict);
      }
    },
    async (): Promise<void> =>
      diagnoser?.round(
        (app, leaks, time) => records.follow(app, ({ rule = '' }) => isLeak({ rule }), leaks, time),
        signal,
      ),
    send,
    async (): Promise<void> => {
      if (Date.now() - expiredAt < HOUR) return;
      expiredAt = Date.now();
      // A deploy whose finding had gone would be judged, and posted, again.
      await expireFindings(bucket, Date.now() - Math.max(settings.retentionMillis, GATE_RANGE));
    },
  ];
  const loop = (async (): Promise<void> => {
    const everyMillis = intervalMillis || MINUTE;
    for (
      await sleep(Math.min(FIRST_ROUND_MILLIS, everyMillis), signal);
      !signal.aborted;
      await sleep(everyMillis, signal)
    )
      for (const chore of chores) await chore().catch(complain);
  })();
  return {
    async noteOomKill(kill) {
      const id = oomKillId(kill);
      if (!knownKills.get(id) && !(await hasFinding(bucket, kill.app, id)))
        await records.add(await explainOomKill(kill, history, threads));
      knownKills.set(id, true, 1);
    },
    async noteMemory(report) {
      // The next round may be too late.
      if (await alarms.note(report)) urgent = urgent.then(send).catch(complain);
    },
    status: new StatusBoard(history, records, diagnoser),
    async stop() {
      stopping.abort();
      await Promise.all([loop, urgent]);
    },
  };
}
