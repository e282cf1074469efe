import { withItsLeak } from '../../analysis/why/memory-limit.js';
import type { Finding } from '../../api/analysis-routes.js';
import type { Reply } from '../../api/routes.js';
import type { Unwritten } from '../../api/unwritten.js';
import type { History } from '../../history/history.js';
import { GATE_RANGE } from '../../history/observations.js';
import { exactSelector } from '../../history/selector.js';
import type { Log } from '../../system/log.js';
import { explainNetworkError, parseHttpUrl } from '../../system/net/http.js';
import { isNeverProxied } from '../../system/net/proxy.js';
import { mapConcurrently, sleep } from '../../system/pacing.js';
import { RecentCache } from '../../system/recent.js';
import type { Threads } from '../../system/threads.js';
import { DAY, HOUR, MINUTE, SECOND } from '../../text/duration.js';
import { messageOf } from '../../text/errors.js';
import { toJson } from '../../text/json.js';
import type { ScraperReport } from '../scraper-board.js';
import type { DeploySettings } from './deploys.js';
import { judgeDeploys } from './deploys.js';
import { Diagnoser } from './diagnoser.js';
import { asFinding, isBad, withEvents } from './events.js';
import { pageLink } from './links.js';
import { type MemoryReport, MemoryTrends } from './memory.js';
import type { OomKill } from './oom-kills.js';
import { explainOomKill, oomKillId } from './oom-kills.js';
import { appStatuses } from './status.js';
import { addFinding, expireFindings, findingId, hasFinding, listFindings, sendFindings } from './store.js';

const WEBHOOK_MILLIS = 10 * SECOND;
/** For this long, a kill, a regression or an alarm counts among an app's findings, and an alarm is not repeated. */
const CURRENT_MILLIS = HOUR;

export interface WatcherSettings extends Omit<DeploySettings, 'history'> {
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
  status(scrapers: readonly ScraperReport[]): Promise<Unwritten<Reply<'GET /api/v1/status'>>>;
  stop(): Promise<void>;
}

/** `text` is what Slack and its like show, and they take <…> for a mention or a link. */
async function post(webhookUrl: string, finding: Finding, stopping: AbortSignal): Promise<void> {
  // It is slow to load and large, and nothing else in a server needs it.
  const { Agent, EnvHttpProxyAgent, request } = await import('undici');
  const { url, headers } = parseHttpUrl(webhookUrl);
  const dispatcher = isNeverProxied(url) ? new Agent() : new EnvHttpProxyAgent();
  const text = finding.summary.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
  try {
    const { statusCode, body } = await request(url, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/json', 'idempotency-key': finding.id },
      body: toJson({ text, ...finding }),
      signal: AbortSignal.any([stopping, AbortSignal.timeout(WEBHOOK_MILLIS)]),
      dispatcher,
    });
    await body.dump();
    if (statusCode >= 300) throw new Error(`it answered HTTP ${statusCode}`);
  } catch (error) {
    // Not its address, of which even the path is a secret.
    throw new Error(`the webhook failed: ${explainNetworkError(error)}`);
  } finally {
    await dispatcher.destroy();
  }
}

/** Looks for findings in the background, stores them, and posts the bad ones. */
export function watchForFindings(settings: WatcherSettings): FindingsWatcher {
  const { bucket, history, threads, intervalMillis, webhookUrl, log } = settings;
  const stopping = new AbortController();
  const { signal } = stopping;
  const knownKills = new RecentCache<string, true>(10_000);
  const alarmTimes = new RecentCache<string, number>(10_000);
  const listed = new RecentCache<string, { time: number; findings: Finding[] }>(10_000);
  const trends = new MemoryTrends();
  const diagnoser = history && new Diagnoser(history, threads, bucket.isRemote);
  const add = async (finding: Finding): Promise<void> => {
    if (!(await addFinding(bucket, finding, isBad(finding) && Boolean(webhookUrl)))) return;
    log[isBad(finding) ? 'warn' : 'info']({ app: finding.app }, finding.summary);
    listed.delete(finding.app);
  };
  const send = async (): Promise<void> =>
    webhookUrl ? sendFindings(bucket, (finding) => post(webhookUrl, asFinding(finding), signal)) : undefined;
  const complain = (error: unknown): unknown =>
    signal.aborted ||
    log.warn({ error: messageOf(error) }, 'could not bring findings up to date, and will try again');
  let urgent: Promise<unknown> = Promise.resolve();
  let expiredAt = 0;
  const chores = [
    async (): Promise<void> => {
      if (history && intervalMillis > 0)
        for await (const finding of judgeDeploys({ ...settings, history }, signal)) await add(finding);
    },
    async (): Promise<void> => {
      if (diagnoser && intervalMillis > 0) for await (const leak of diagnoser.next(signal)) await add(leak);
    },
    send,
    async (): Promise<void> => {
      if (Date.now() - expiredAt < HOUR) return;
      expiredAt = Date.now();
      // A deploy whose finding had gone would be judged, and posted, again.
      await expireFindings(bucket, Date.now() - Math.max(settings.retentionMillis, GATE_RANGE));
    },
  ];
  const loop = (async (): Promise<void> => {
    for (;;) {
      await sleep(intervalMillis || MINUTE, signal);
      if (signal.aborted) return;
      for (const chore of chores) await chore().catch(complain);
    }
  })();
  return {
    async noteOomKill(kill) {
      const id = oomKillId(kill);
      if (!knownKills.get(id) && !(await hasFinding(bucket, kill.app, id)))
        await add(await explainOomKill(kill, history, threads));
      knownKills.set(id, true, 1);
    },
    async noteMemory(report) {
      const { app, instance } = report;
      const [key, time, nearLimit] = [findingId(app, instance), Date.now(), trends.note(report)];
      if (!nearLimit || time - (alarmTimes.get(key) ?? 0) < CURRENT_MILLIS) return;
      const slice = { selector: exactSelector({ app, instance }), from: time - HOUR, to: time + MINUTE };
      const evidence = [{ title: 'The heap', link: pageLink('explore', slice, { kind: 'heap' }) }];
      const [finding] = withItsLeak(
        { ...nearLimit, evidence, since: { time } },
        diagnoser?.findingsOf(app) ?? [],
      );
      const id = findingId(app, instance, finding.rule, Math.floor(time / CURRENT_MILLIS));
      await add({ ...finding, id, app, time, labels: { instance } });
      alarmTimes.set(key, time, 1);
      // The next round may be too late.
      urgent = urgent.then(send).catch(complain);
    },
    async status(scrapers) {
      const now = Date.now();
      const series = (await history?.series({ selector: [], from: now - DAY, to: now + DAY })) ?? [];
      await mapConcurrently(
        [
          ...new Set(
            [...series.map(({ labels }) => labels), ...scrapers.flatMap(({ targets }) => targets)].map(
              ({ app }) => app,
            ),
          ),
        ],
        8,
        async (app) => {
          if (now - (listed.get(app)?.time ?? 0) < MINUTE) return;
          const findings = (await listFindings(bucket, app)).filter(
            ({ time }) => now - time < CURRENT_MILLIS,
          );
          listed.set(app, { time: now, findings }, 1);
        },
      );
      const apps = appStatuses(series, scrapers, (app) =>
        withEvents(
          diagnoser?.findingsOf(app) ?? [],
          listed.get(app)?.findings ?? [],
          now - CURRENT_MILLIS,
          now + DAY,
        ),
      );
      return { apps };
    },
    async stop() {
      stopping.abort();
      await Promise.all([loop, urgent]);
    },
  };
}
