import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { uploadProfile } from '../../client/pgo.js';
import { listProfileFiles } from '../../formats/list-files.js';
import { checkAppName } from '../../pgo/app-name.js';
import { MAX_PROFILE_BYTES } from '../../profile/limits.js';
import { readLimitedFile } from '../../system/files.js';
import { blame, InputError } from '../../text/errors.js';
import { addConnectionOptions, type ConnectionFlags, withConnection } from '../connection-options.js';
import { addExamples } from '../options.js';
import { printNote, printWarning } from '../terminal.js';
import { readVariables } from '../variables.js';

interface UploadFlags extends ConnectionFlags {
  readonly app?: string;
}

export function define(command: Command): void {
  command
    .argument('<file...>', 'profiles, folders of them, or - for standard input')
    .option('-a, --app <name>', 'the app that they are from');
  readVariables(addConnectionOptions(command)).action(upload);
  addExamples(command, 'hotedge upload cpu.pprof --app shop');
}

async function upload(paths: string[], flags: UploadFlags): Promise<void> {
  if (flags.app === undefined) throw new InputError('say which app the profile is from, with --app NAME');
  const app = checkAppName(flags.app);
  const files = paths.flatMap((path) =>
    path === '-' ? path : listProfileFiles([path]).map((file) => file.path),
  );
  await withConnection(flags, async (connection) => {
    for (const file of files) {
      const bytes =
        file === '-' ? await buffer(process.stdin) : readLimitedFile(file, MAX_PROFILE_BYTES, 'compress it');
      const { warnings = [] } = await uploadProfile(connection, app, bytes).catch((error) =>
        Promise.reject(blame(file, error)),
      );
      for (const warning of warnings) printWarning(`${file}: ${warning}`);
      printNote(`Uploaded ${file} to ${app}`);
    }
  });
}
