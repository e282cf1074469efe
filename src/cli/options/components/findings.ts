import type { Command } from 'commander';
import { Option } from 'commander';
import { parseShare } from '../../../text/share.js';
import { durationOption, parsedOption } from '../parsed.js';

export function addFindingsOptions(command: Command): Command {
  return command
    .optionsGroup('Findings:')
    .addOption(
      durationOption(
        '--gate-interval <duration>',
        'how often to look for leaks, and for a new version to compare with the last; 0 for never',
        '1m',
      ),
    )
    .addOption(
      parsedOption('--gate-threshold <share>', 'the increase that is a regression', parseShare, '5%'),
    )
    .addOption(
      new Option('--gate-by <basis>', 'share ignores changes in traffic')
        .choices(['seconds', 'share'])
        .default('seconds'),
    )
    .option(
      '--webhook-url <url>',
      'post each regression, leak, memory alarm and out-of-memory kill here, once',
    )
    .optionsGroup('Options:');
}
