// Every command as its own code defines it, for the shells' completions and for the reference.
import { Command, type Option } from 'commander';
import { logLevelOption } from '../options/components/log-level.js';

export interface CommandEntry {
  readonly name: string;
  readonly summary: string;
  /** `define` adds the command's arguments, options, example and action. */
  readonly load?: () => Promise<{ define(command: Command): void }>;
  /** In place of `load`. */
  readonly subcommands?: readonly CommandEntry[];
  readonly example?: string;
}

export interface Described {
  /** The words after `hotedge`. The program itself has none. */
  readonly path: readonly string[];
  readonly command: Command;
  readonly options: readonly Option[];
  readonly subcommands: readonly { readonly name: string; readonly summary: string }[];
}

function describe(command: Command, path: readonly string[]): Described[] {
  const options = command.createHelp().visibleOptions(command);
  const subcommands = command.commands.map((one) => ({
    name: one.name(),
    summary: one.summary() || one.description(),
  }));
  return [
    { path, command, options, subcommands },
    ...command.commands.flatMap((one) => describe(one, [...path, one.name()])),
  ];
}

async function addWhole(
  parent: Command,
  { name, summary, load, subcommands = [] }: CommandEntry,
): Promise<void> {
  const command = parent.command(name).summary(summary).description(`${summary}.`);
  for (const subcommand of subcommands) await addWhole(command, subcommand);
  if (!load) return;
  (await load()).define(command);
  command.addOption(logLevelOption());
}

/** The program first, and then each command before its own subcommands. It loads them all. */
export async function describeCommands(entries: readonly CommandEntry[]): Promise<Described[]> {
  const program = new Command('hotedge').option('-V, --version', 'output the version number');
  for (const entry of entries) await addWhole(program, entry);
  return describe(program, []);
}
