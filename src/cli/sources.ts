import type { Command } from 'commander';
import { listProfileFiles } from '../formats/list-files.js';
import { mergeFiles } from '../formats/merge-files.js';
import { decodeProfile } from '../profile/decode.js';
import type { Profile } from '../profile/model.js';
import { readLimitedFile } from '../system/files.js';
import { blame } from '../text/errors.js';
import { maxProfileSizeOption } from './options.js';

export interface SourceFlags {
  readonly maxProfileSize: number;
}

export function addSourceOptions(command: Command): Command {
  return command.addOption(maxProfileSizeOption());
}

/** Reads the sources named on a command line as one profile. */
export async function loadSources(sources: readonly string[], flags: SourceFlags): Promise<Profile> {
  const files = listProfileFiles(sources);
  const maxBytes = flags.maxProfileSize;
  if (files.length > 1) return (await mergeFiles(files, { maxBytes })).profile;
  const bytes = readLimitedFile(files[0].path, maxBytes, 'if it is genuine, raise --max-profile-size');
  try {
    return decodeProfile(bytes, { maxBytes });
  } catch (error) {
    throw blame(files[0].path, error);
  }
}
