import type { Command } from 'commander';
import { listProfileFiles } from '../formats/list-files.js';
import { mergeFiles } from '../formats/merge-files.js';
import type { Profile } from '../profile/model.js';
import { maxProfileSizeOption } from './options.js';

export interface SourceFlags {
  readonly maxProfileSize: number;
}

export function addSourceOptions(command: Command): Command {
  return command.addOption(maxProfileSizeOption());
}

/** Reads the sources named on a command line as one profile. */
export async function loadSources(sources: readonly string[], flags: SourceFlags): Promise<Profile> {
  return (await mergeFiles(listProfileFiles(sources), { maxBytes: flags.maxProfileSize })).profile;
}
