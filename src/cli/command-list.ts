import type { Command } from 'commander';

export interface CommandEntry {
  readonly name: string;
  readonly summary: string;
  /** `define` adds the command's arguments, options, example and action. */
  readonly load: () => Promise<{ define(command: Command): void }>;
}

/** Every command, under its heading in `--help`. Only the one being run is loaded. */
export const COMMAND_GROUPS: Record<string, readonly CommandEntry[]> = {
  'Run:': [
    {
      name: 'up',
      summary: 'Profile services and serve their profiles, all in one process',
      load: () => import('./commands/up.js'),
    },
    {
      name: 'server',
      summary: 'Take uploads and serve downloads',
      load: () => import('./commands/server.js'),
    },
    { name: 'worker', summary: 'Merge uploads into default.pgo', load: () => import('./commands/worker.js') },
    {
      name: 'scrape',
      summary: 'Profile services and upload to a server',
      load: () => import('./commands/scrape.js'),
    },
  ],
  'Use a server:': [
    { name: 'upload', summary: 'Send profiles to a server', load: () => import('./commands/upload.js') },
    { name: 'download', summary: "Fetch an app's default.pgo", load: () => import('./commands/download.js') },
    {
      name: 'list',
      summary: 'List the apps that have a default.pgo',
      load: () => import('./commands/list.js'),
    },
    { name: 'delete', summary: "Delete an app's profile", load: () => import('./commands/delete.js') },
    { name: 'clean', summary: 'Delete old or large profiles', load: () => import('./commands/clean.js') },
  ],
  'Work with profiles:': [
    { name: 'merge', summary: 'Add up profiles into one file', load: () => import('./commands/merge.js') },
  ],
};
