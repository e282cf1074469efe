import { Option } from 'commander';

/** Every command has it. */
export const logLevelOption = (): Option =>
  new Option('-l, --log-level <level>', 'the least severe messages to show')
    .choices(['debug', 'info', 'warn', 'error'])
    .default('info');
