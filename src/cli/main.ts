import { Command } from 'commander';
import { VERSION } from '../system/version.js';
import { codeOf, InputError, UnavailableError } from '../text/errors.js';
import { COMMAND_GROUPS } from './command-list.js';
import type { CommandEntry } from './describe/commands.js';
import { failure } from './exit-codes.js';
import { logLevelOption } from './options/components/log-level.js';
import { printError } from './output/terminal.js';

/** Flags that may also stand before the command's name, as they may in autopgo. */
const LEADING_FLAG = /^(-[lu]|--log-level|--api-url)(=.*)?$/;

function commandFirst(args: readonly string[]): string[] {
  let at = 0;
  while (LEADING_FLAG.test(args[at] ?? '')) at += args[at].includes('=') ? 1 : 2;
  const end = at + (args[at] === 'pgo' ? 2 : 1);
  return [...args.slice(at, end), ...args.slice(0, at), ...args.slice(end)];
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

/** Adds a command. `wanted` is the words that name the one being run, which alone is loaded. */
async function addCommand(parent: Command, entry: CommandEntry, wanted: readonly string[]): Promise<Command> {
  const { name, summary, load, subcommands = [], example } = entry;
  const command = parent.command(name).summary(summary).description(`${summary}.`);
  if (name !== wanted[0]) return command;
  for (const subcommand of subcommands) await addCommand(command, subcommand, wanted.slice(1));
  if (example) command.addHelpText('after', `\nExample:\n  ${example}`);
  if (!load) return command;
  (await load()).define(command);
  return command.addOption(logLevelOption());
}

async function buildProgram(wanted: readonly string[]): Promise<Command> {
  const program = new Command('hotedge')
    .description('Continuous profiling and profile-guided optimisation for Go services.')
    .version(VERSION)
    .enablePositionalOptions()
    .showHelpAfterError('(add --help to see the usage)')
    .addHelpText('after', '\nStart here:\n  hotedge up shop=http://localhost:6060\n  hotedge download shop');
  // The other commands show only in the program's own help and suggestions.
  const isWanted = ({ name }: CommandEntry): boolean => name === wanted[0];
  const isKnown = Object.values(COMMAND_GROUPS).some((entries) => entries.some(isWanted));
  for (const [heading, entries] of Object.entries(COMMAND_GROUPS)) {
    for (const entry of isKnown ? entries.filter(isWanted) : entries)
      (await addCommand(program, entry, wanted)).helpGroup(heading);
  }
  return program;
}

/** Runs a command line, and turns any failure into a message and an exit code. */
export async function runProgram(build: () => Promise<Command>, args: readonly string[]): Promise<void> {
  process.stdout.on('error', (error) => {
    // The reader, such as `head`, has all that it wants.
    if (codeOf(error) === 'EPIPE') process.exit();
    printError(`cannot write the output: ${error.message}`);
    process.exit(1);
  });
  try {
    const program = await build();
    await program.parseAsync(args.length === 0 ? ['--help'] : args, { from: 'user' });
  } catch (error) {
    if (error instanceof InputError || error instanceof UnavailableError) printError(error.message);
    else console.error('hotedge: unexpected failure:', error);
    process.exitCode = failure();
  }
}

export function main(rawArgs: readonly string[]): Promise<void> {
  const args = commandFirst(rawArgs).map(respelt);
  return runProgram(() => buildProgram(args.filter((arg, at) => at > 1 || arg !== 'help')), args);
}
