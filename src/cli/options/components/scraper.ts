import type { Command } from 'commander';
import { checkAppName } from '../../../text/app-name.js';
import { labelOption } from '../label.js';
import { bytesOption, countOption, intervalOption, parsedOption } from '../parsed.js';
import { addAccessOptions, addMemoryOptions, kindsOption } from '../targets.js';
import { addDiscoveryOptions } from './discovery.js';

export function addScraperOptions(command: Command): Command {
  command
    .argument('[target...]', 'NAME=URL, a URL, or a targets file, which is read again on SIGHUP')
    .optionsGroup('Scraping:')
    .addOption(
      parsedOption(
        '-a, --app <name>',
        'the app of targets that name none; with discovery, the only app to take',
        checkAppName,
      ),
    )
    .addOption(kindsOption('cpu,heap,goroutine'))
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
    .option('--once', 'make one pass and exit, as a CronJob does')
    .addOption(
      bytesOption('--queue-size <size>', 'the most to hold in memory while the server is away', '64MiB'),
    );
  return addMemoryOptions(
    addAccessOptions(addDiscoveryOptions(command)),
    'the limit of targets that state none',
    '5s',
  );
}
