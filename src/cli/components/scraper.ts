import type { Command } from 'commander';
import type { Labels } from '../../history/history.js';
import { checkAppName } from '../../pgo/app-name.js';
import { SCRAPED_KINDS, type ScrapedKind } from '../../scrape/capture.js';
import { Scraper, type ScraperSettings } from '../../scrape/scraper.js';
import { argumentTargets } from '../../scrape/targets.js';
import { type Deliver, UploadQueue } from '../../scrape/upload-queue.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { labelOption } from '../label-option.js';
import { bytesOption, countOption, intervalOption, parsedOption } from '../options.js';
import type { Process } from './process.js';

export interface ScraperFlags {
  readonly app?: string;
  readonly profiles: readonly ScrapedKind[];
  readonly label?: Labels;
  readonly sampleSize: number;
  readonly frequency: number;
  readonly duration: number;
  readonly scrapeTimeout: number;
  readonly queueSize: number;
  readonly maxUploadSize: number;
}

function parseMode(mode: string): string {
  if (mode === 'file') return mode;
  throw new InputError('this release finds targets only in file mode; list them in a targets file');
}

function parseKinds(text: string): ScrapedKind[] {
  const names = text
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  const unknown = names.find((name) => name !== 'all' && !SCRAPED_KINDS.some((kind) => kind === name));
  if (unknown === undefined)
    return SCRAPED_KINDS.filter((kind) => names.includes(kind) || names.includes('all'));
  const hint = unknown === 'allocs' ? ' (heap has the allocations too)' : '';
  throw new InputError(`"${excerpt(unknown)}" is not one of ${SCRAPED_KINDS.join(', ')} and all${hint}`);
}

export function addScraperOptions(command: Command): Command {
  return command
    .argument('[target...]', 'NAME=URL, a URL, or a targets file, which is read again on SIGHUP')
    .optionsGroup('Scraping:')
    .addOption(
      parsedOption(
        '-a, --app <name>',
        'the app of targets that name none (default: from the address)',
        checkAppName,
      ),
    )
    .addOption(
      parsedOption(
        '--profiles <kinds>',
        `what to take: all, or any of ${SCRAPED_KINDS.join(', ')}`,
        parseKinds,
        'cpu,heap,goroutine',
      ),
    )
    .addOption(labelOption('a label for every target; repeat it, or use commas'))
    .addOption(
      countOption(
        '-s, --sample-size <count>',
        'the most targets of each app to profile in a round; 0 for all',
        '0',
      ),
    )
    .addOption(intervalOption('-f, --frequency <duration>', 'the time from one round to the next', '60s'))
    .addOption(
      intervalOption(
        '-d, --duration <duration>',
        'the length of a CPU profile, rounded up to whole seconds',
        '30s',
      ),
    )
    .addOption(parsedOption('-m, --mode <mode>', 'how to find targets', parseMode, 'file'))
    .addOption(
      intervalOption('--scrape-timeout <duration>', 'how long a reply may take beyond --duration', '10s'),
    )
    .addOption(
      bytesOption('--queue-size <size>', 'the most to hold in memory while the server is away', '64MiB'),
    )
    .optionsGroup('Options:');
}

export function setUpScraper(
  host: Process,
  targets: readonly string[],
  flags: ScraperFlags,
  deliver: Deliver,
  acceptedKinds: ScraperSettings['acceptedKinds'],
): Scraper {
  const { log, metrics } = host;
  const queue = new UploadQueue({ deliver, maxBytes: flags.queueSize, log, metrics });
  const scraper = new Scraper({
    source: argumentTargets(targets, flags.app, flags.label),
    queue,
    kinds: flags.profiles,
    acceptedKinds,
    sampleSize: flags.sampleSize,
    frequencyMillis: flags.frequency,
    durationMillis: flags.duration,
    graceMillis: flags.scrapeTimeout,
    maxBytes: flags.maxUploadSize,
    log,
    metrics,
  });
  // Neither makes the scraper unhealthy: restarting it would mend nothing, and would lose its queue.
  const describeTargets = async (): Promise<string | undefined> => {
    const { statuses } = scraper;
    const failing = statuses.filter(({ lastError }) => lastError).length;
    return failing > 0 ? `${failing} of ${statuses.length} failing; the log says why` : undefined;
  };
  const describeQueue = async (): Promise<string | undefined> =>
    queue.problem && `holding ${queue.length}; the log says why`;
  host.dependencies.push(
    { name: 'targets', check: describeTargets },
    { name: 'upload-queue', check: describeQueue },
  );
  // With nothing to reread, a hang-up keeps its usual meaning.
  if (targets.length > 0) process.on('SIGHUP', () => scraper.reload());
  host.onReady(() => scraper.start());
  host.onStop(() => scraper.stop().then(() => queue.stop()));
  return scraper;
}
