import { hash } from 'node:crypto';
import { hostname } from 'node:os';
import type { CheckIn } from '../scrape/check-in.js';
import { keepCheckingIn } from '../scrape/check-in.js';
import type { ScraperSettings } from '../scrape/scraper.js';
import { Scraper } from '../scrape/scraper.js';
import type { ScrapedKind } from '../scrape/target.js';
import type { Deliver } from '../scrape/upload-queue.js';
import { UploadQueue } from '../scrape/upload-queue.js';
import { MINUTE } from '../text/duration.js';
import { InputError } from '../text/errors.js';
import { plural } from '../text/plural.js';
import type { DiscoveryFlags } from './discovery.js';
import { setUpDiscovery } from './discovery.js';
import type { Process } from './process.js';
import { reportStalls } from './stalls.js';
import type { AccessFlags, MemoryFlags } from './targets.js';
import { accessOf, memorySettingsOf } from './targets.js';

export interface ScraperFlags extends DiscoveryFlags, AccessFlags, MemoryFlags {
  readonly profiles: readonly ScrapedKind[];
  readonly sampleSize: number;
  readonly duration: number;
  readonly queueSize: number;
  readonly maxUploadSize: number;
  readonly once?: boolean;
}

/** The server, whether it is in this process or not. */
export interface ScraperLink extends Pick<ScraperSettings, 'acceptedKinds'> {
  readonly deliver: Deliver;
  readonly checkIn: CheckIn;
}

/** Longer than a server takes to restart. */
const STUCK_MILLIS = 5 * MINUTE;

/** A failing target is the target's trouble, and a short wait is usual, so those are only remarks. */
function addHealth(host: Process, scraper: Scraper, queue: UploadQueue): void {
  const describeTargets = async (): Promise<string | undefined> => {
    const { statuses } = scraper;
    const failing = statuses.filter(({ lastError }) => lastError).length;
    return failing > 0 ? `${failing} of ${statuses.length} failing; the log says why` : undefined;
  };
  host.dependencies.push(
    { name: 'targets', check: describeTargets },
    { name: 'upload-queue', check: async () => queue.problem && `holding ${queue.length}; the log says why` },
  );
  reportStalls(host)({
    work: 'delivery',
    limitMillis: STUCK_MILLIS,
    since: () => queue.waitingSince,
    subject: 'a scraped profile',
    remedy: "check that the server is up and takes uploads, and read the scraper's log",
  });
}

export async function setUpScraper(
  host: Process,
  targets: readonly string[],
  flags: ScraperFlags,
  { deliver, acceptedKinds, checkIn }: ScraperLink,
): Promise<Scraper> {
  const { log, metrics } = host;
  const { shard, namespace, selector, context } = flags;
  const queue = new UploadQueue({ deliver, maxBytes: flags.queueSize, log, metrics });
  const scraper = new Scraper({
    ...{ queue, acceptedKinds, log, metrics },
    kinds: flags.profiles,
    sampleSize: flags.sampleSize,
    name: hash('sha256', JSON.stringify([hostname(), targets, shard, namespace, selector, context])).slice(
      0,
      8,
    ),
    frequencyMillis: flags.frequency,
    durationMillis: flags.duration,
    capturing: memorySettingsOf(flags),
  });
  const stopping = new AbortController();
  let checkingIn: Promise<void> | undefined;
  host.onStop(async () => {
    stopping.abort();
    await Promise.all([checkingIn, scraper.stop()]);
    await queue.stop();
  });
  addHealth(host, scraper, queue);
  const discover = await setUpDiscovery(host, scraper, targets, flags, {
    ...accessOf(flags),
    memoryLimit: flags.memoryLimit,
  });

  const onePass = async (problem: string | undefined): Promise<void> => {
    await scraper.runOnce();
    const { statuses } = scraper;
    const undelivered = await queue.stop();
    if (problem) throw new InputError(problem);
    if (undelivered > 0)
      throw new InputError(
        `the server did not take ${plural(undelivered, 'profile')}: ${queue.problem ?? 'the log says why'}`,
      );
    if (
      statuses.some(({ health }) => health === 'down') &&
      !statuses.some(({ health }) => health === 'up' || health === 'partial')
    )
      throw new InputError('no target answered; the log says why');
    log.info({ targets: statuses.length }, 'made one pass');
  };
  host.onReady(async () => {
    const problem = await discover();
    const { heard, ended } = keepCheckingIn(checkIn, scraper, log, stopping.signal);
    checkingIn = ended;
    await heard;
    if (flags.once) host.finish(onePass(problem));
    else scraper.start();
  });
  return scraper;
}
