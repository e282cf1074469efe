import type { Command } from 'commander';

export interface CommandEntry {
  readonly name: string;
  readonly summary: string;
  /** `define` adds the command's arguments, options, example and action. */
  readonly load: () => Promise<{ define(command: Command): void }>;
}

/** Every command, under its heading in `--help`. Only the one being run is loaded. */
export const COMMAND_GROUPS: Record<string, readonly CommandEntry[]> = {
  'Work with profiles:': [
    { name: 'merge', summary: 'Add up profiles into one file', load: () => import('./commands/merge.js') },
  ],
};
