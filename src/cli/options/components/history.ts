import { type Command, Option } from 'commander';
import { bytesOption, countOption, durationOption, intervalOption } from '../parsed.js';

export function databaseUrlOption(): Option {
  return new Option(
    '--database-url <url>',
    "the catalog: postgres://… or sqlite:///FILE (default: inside the bucket's folder)",
  );
}

export function addHistoryOptions(command: Command): Command {
  return command
    .optionsGroup('History:')
    .addOption(databaseUrlOption())
    .option('--no-history', 'keep only default.pgo, and refuse profiles that are not for it')
    .addOption(
      durationOption(
        '--retention <duration>',
        'keep each profile this long from its arrival; 0 for ever',
        '30d',
      ),
    )
    .addOption(
      durationOption(
        '--trace-retention <duration>',
        'keep execution traces only this long; 0 for as long as profiles',
        '3d',
      ),
    )
    .addOption(
      bytesOption(
        '--retention-size <size>',
        'drop the oldest history past this size; 0 for no limit',
        '10GiB',
      ),
    )
    .addOption(
      intervalOption(
        '--compact-interval <duration>',
        'how often to compact, apply retention and rewrite default.pgo (default: 1m, or 15m on a remote bucket)',
      ),
    )
    .addOption(
      bytesOption(
        '--recent-memory <size>',
        'memory for uploads that are not yet compacted (default: 64MiB, or 512MiB on a remote bucket)',
      ),
    )
    .addOption(countOption('--max-series <count>', 'the most series that one app may send in a day', '50000'))
    .optionsGroup('Options:');
}
