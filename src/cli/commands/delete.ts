import type { Command } from 'commander';
import { deleteProfile } from '../../client/pgo.js';
import { addConnectionOptions, type ConnectionFlags, withConnection } from '../connection-options.js';
import { addExamples } from '../options.js';
import { printNote } from '../terminal.js';
import { readVariables } from '../variables.js';

export function define(command: Command): void {
  command.argument('<app>', 'the app whose merged and pending profiles go');
  readVariables(addConnectionOptions(command)).action(async (app: string, flags: ConnectionFlags) => {
    await withConnection(flags, (connection) => deleteProfile(connection, app));
    printNote(`Deleted ${app}`);
  });
  addExamples(command, 'hotedge delete shop');
}
