import type { Command } from 'commander';
import { ApiError } from '../../client/api-error.js';
import { callForJson } from '../../client/calls.js';
import type { Connection } from '../../client/connection.js';
import { deleteProfile } from '../../client/pgo.js';
import { isAppName } from '../../text/app-name.js';
import {
  addConnectionOptions,
  CONNECTION_VARIABLES,
  type ConnectionFlags,
  withConnection,
} from '../options/connection.js';
import { addExamples } from '../options/parsed.js';
import { readVariables } from '../options/variables.js';
import { printNote } from '../output/terminal.js';

export function define(command: Command): void {
  command
    .argument('<app>', 'the app whose merged and pending profiles go')
    .option('--history', 'delete its history too');
  // A variable that turns history on in a server must not make this delete it.
  readVariables(addConnectionOptions(command), CONNECTION_VARIABLES).action(
    (app: string, flags: ConnectionFlags & { history?: boolean }) =>
      withConnection(flags, async (connection) => {
        if (flags.history) return deleteWithHistory(connection, app);
        await deleteProfile(connection, app);
        printNote(`Deleted ${app}`);
      }),
  );
  addExamples(command, 'hotedge delete shop', 'hotedge delete shop --history');
}

/** Returns the refusal if there was nothing to delete. */
const absenceOf = (deleting: Promise<unknown>): Promise<ApiError | undefined> =>
  deleting.then(
    () => undefined,
    (error) =>
      error instanceof ApiError && error.status === 404 && !error.isUnknownRoute
        ? error
        : Promise.reject(error),
  );

async function deleteWithHistory(connection: Connection, app: string): Promise<void> {
  const noHistory = await absenceOf(callForJson(connection, 'DELETE /api/v1/apps/{app}', { app }));
  // The default.pgo that `Shop.API` feeds may be another app's too, so it goes only by its own name.
  const hadPgo = isAppName(app) && !(await absenceOf(deleteProfile(connection, app)));
  if (noHistory && !hadPgo) throw noHistory;
  printNote(
    `Deleted the ${[hadPgo && 'default.pgo', !noHistory && 'history'].filter(Boolean).join(' and the ')} of ${app}`,
  );
}
