import type { Command } from 'commander';
import { listPublishedProfiles } from '../../client/pgo.js';
import { addConnectionOptions, type ConnectionFlags, withConnection } from '../connection-options.js';
import { addExamples } from '../options.js';
import { formatTable } from '../terminal.js';
import { readVariables } from '../variables.js';

export function define(command: Command): void {
  readVariables(addConnectionOptions(command)).action(list);
  addExamples(command, 'hotedge list --api-url http://localhost:8080');
}

async function list(flags: ConnectionFlags): Promise<void> {
  const profiles = await withConnection(flags, listPublishedProfiles);
  const rows = profiles.map(({ key, size, lastModified }) => [key, size, lastModified].map(String));
  process.stdout.write(formatTable([['NAME', 'SIZE', 'LAST MODIFIED'], ...rows]));
}
