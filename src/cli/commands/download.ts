import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { ApiError } from '../../client/connection.js';
import { downloadProfile } from '../../client/pgo.js';
import { startLineWarning } from '../../pgo/cpu-profile.js';
import { totalValues } from '../../profile/totals.js';
import { formatBytes } from '../../text/bytes.js';
import { addConnectionOptions, type ConnectionFlags, withConnection } from '../connection-options.js';
import { decodeDownload } from '../decode-download.js';
import { addExamples } from '../options.js';
import { plural, printNote, printWarning, writeOutput } from '../terminal.js';
import { readVariables } from '../variables.js';

interface DownloadFlags extends ConnectionFlags {
  readonly output: string;
  readonly optional?: boolean;
}

export function define(command: Command): void {
  command
    .argument('<app>', 'the app whose profile to fetch')
    .option('-o, --output <file>', 'where to write it; - for standard output', 'default.pgo')
    .option('--optional', 'warn and exit 0 if there is no profile or no server, for build scripts');
  readVariables(addConnectionOptions(command)).action(download);
  addExamples(
    command,
    'hotedge download shop -o cmd/shop/default.pgo',
    'hotedge download shop --optional && go build',
  );
}

async function download(app: string, flags: DownloadFlags): Promise<void> {
  const { output } = flags;
  let bytes: Uint8Array;
  try {
    bytes = await withConnection(flags, (connection) => downloadProfile(connection, app));
  } catch (error) {
    // A refused token is not an absence: it would go unnoticed in every later build.
    const isAbsent = error instanceof ApiError && (error.status === 404 || error.isTemporary);
    if (!isAbsent || !flags.optional) throw error;
    return printWarning(
      `${error.message}. ${existsSync(output) ? `Keeping the old ${output}` : 'Going on without a profile'}`,
    );
  }
  const profile = decodeDownload(bytes);
  await writeOutput(output, bytes);
  const [samples = 0n] = totalValues(profile);
  const warning =
    samples === 0n
      ? 'the profile has no samples, so it will change nothing; put the service under load'
      : startLineWarning(profile);
  if (warning) printWarning(warning);
  if (output !== '-')
    printNote(`Wrote ${output}: ${plural(samples, 'sample')}, ${formatBytes(bytes.length)}`);
}
