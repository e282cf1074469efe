import { Command, Option } from 'commander';
import { VERSION } from '../system/version.js';
import { codeOf, InputError } from '../text/errors.js';
import { COMMAND_GROUPS } from './command-list.js';
import { printError } from './terminal.js';

/** Flags that may also stand before the command's name, as they may in autopgo. */
const LEADING_FLAG = /^(-[lu]|--log-level|--api-url)(=.*)?$/;

function commandFirst(args: readonly string[]): string[] {
  let at = 0;
  while (LEADING_FLAG.test(args[at] ?? '')) at += args[at].includes('=') ? 1 : 2;
  return at < args.length ? [args[at], ...args.slice(0, at), ...args.slice(at + 1)] : [...args];
}

/** pprof's spellings of our flags. */
const SPELLINGS: Record<string, string> = {
  '--sample_index': '--sample-index',
  '--diff_base': '--diff-base',
  '--source_path': '--source-path',
  '--drop_negative': '--drop-negative',
  '--noinlines': '--no-inlines',
  '--nodecount': '--node-count',
  '--nodefraction': '--node-fraction',
  '--edgefraction': '--edge-fraction',
};

const respelt = (arg: string): string => arg.replace(/^--[a-z_]+(?==|$)/, (flag) => SPELLINGS[flag] ?? flag);

async function buildProgram(wanted: string | undefined): Promise<Command> {
  const program = new Command('hotedge')
    .description('Continuous profiling and profile-guided optimisation for Go services.')
    .version(VERSION)
    .enablePositionalOptions()
    .showHelpAfterError('(add --help to see the usage)')
    .addHelpText('after', '\nStart here:\n  hotedge up shop=http://localhost:6060\n  hotedge download shop');
  for (const [heading, entries] of Object.entries(COMMAND_GROUPS)) {
    for (const { name, summary, load } of entries) {
      const command = program.command(name).summary(summary).description(`${summary}.`).helpGroup(heading);
      if (name !== wanted) continue;
      (await load()).define(command);
      command.addOption(
        new Option('-l, --log-level <level>', 'the least severe messages to show')
          .choices(['debug', 'info', 'warn', 'error'])
          .default('info'),
      );
    }
  }
  return program;
}

export async function main(rawArgs: readonly string[]): Promise<void> {
  process.stdout.on('error', (error) => {
    // The reader, such as `head`, has all that it wants.
    if (codeOf(error) === 'EPIPE') process.exit();
    printError(`cannot write the output: ${error.message}`);
    process.exit(1);
  });
  const args = commandFirst(rawArgs).map(respelt);
  try {
    const program = await buildProgram(args[0] === 'help' ? args[1] : args[0]);
    await program.parseAsync(args.length === 0 ? ['--help'] : args, { from: 'user' });
  } catch (error) {
    if (error instanceof InputError) printError(error.message);
    else console.error('hotedge: unexpected failure:', error);
    process.exitCode = 1;
  }
}
