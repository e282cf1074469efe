import type { Command } from 'commander';
import { LOCAL_BUS_URL } from '../../../bus/open.js';
import { durationOption, intervalOption } from '../parsed.js';

export function addWorkerOptions(command: Command): Command {
  return command
    .optionsGroup('Merging:')
    .addOption(
      durationOption(
        '--pgo-window <duration>',
        'merge the uploads this far back from the newest; 0 for all',
        '7d',
      ),
    )
    .option('--prune <file>', 'rules for frames to leave out of default.pgo')
    .option('--event-reader-url <url>', 'the subscription to take events from', LOCAL_BUS_URL)
    .addOption(
      intervalOption(
        '--sweep-interval <duration>',
        'how often to look for unannounced uploads (default: 1s with mem:// events)',
      ),
    )
    .optionsGroup('Options:');
}
