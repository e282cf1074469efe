import type { Command } from 'commander';
import { ApiError } from '../../client/api-error.js';
import { deleteProfile, listPublishedProfiles } from '../../client/pgo.js';
import { InputError } from '../../text/errors.js';
import { addConnectionOptions, type ConnectionFlags, withConnection } from '../options/connection.js';
import { addExamples, bytesOption, durationOption } from '../options/parsed.js';
import { readVariables } from '../options/variables.js';
import { printNote } from '../output/terminal.js';

interface CleanFlags extends ConnectionFlags {
  readonly olderThan?: number;
  readonly largerThan?: number;
}

export function define(command: Command): void {
  command
    .addOption(
      durationOption('-d, --older-than <duration>', 'delete profiles that have not changed for this long'),
    )
    .addOption(bytesOption('-s, --larger-than <size>', 'delete profiles larger than this'));
  readVariables(addConnectionOptions(command)).action(clean);
  addExamples(command, 'hotedge clean --older-than 30d --larger-than 50MB');
}

async function clean(flags: CleanFlags): Promise<void> {
  // As in autopgo, 0 means that the rule is off, and not that everything goes.
  const { olderThan, largerThan } = flags;
  if (!olderThan && !largerThan)
    throw new InputError('say what to delete, with --older-than, --larger-than or both, above 0');
  await withConnection(flags, async (connection) => {
    const doomed = (await listPublishedProfiles(connection)).filter(
      ({ size, lastModified }) =>
        (largerThan && size > largerThan) || (olderThan && Date.now() - Date.parse(lastModified) > olderThan),
    );
    for (const { key } of doomed) {
      await deleteProfile(connection, key).catch((error) => {
        if (!(error instanceof ApiError && error.status === 404)) throw error;
      });
      printNote(`Deleted ${key}`);
    }
    if (doomed.length === 0) printNote('Nothing to delete');
  });
}
