import type { Command } from 'commander';
import { parseSelector } from '../../../history/selector.js';
import { parseShare } from '../../../text/share.js';
import { maxUploadSizeOption, parsedOption } from '../parsed.js';
import { sourcePathOption } from '../source.js';
import { addFindingsOptions } from './findings.js';
import { addHistoryOptions } from './history.js';

export function addServerOptions(command: Command): Command {
  const help = 'put only these CPU profiles into default.pgo, as in env="prod"';
  command
    .addOption(maxUploadSizeOption())
    .addOption(sourcePathOption('checkouts whose source the page may show'))
    .addOption(parsedOption('--pgo-selector <selector>', help, parseSelector))
    .addOption(
      parsedOption(
        '--stable-threshold <share>',
        'make a new PGO release once this share of the weight has moved',
        parseShare,
        '3%',
      ),
    );
  return addFindingsOptions(addHistoryOptions(command));
}
