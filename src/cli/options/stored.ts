// The flags of the commands that work on a server's bucket and catalog directly.

import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import type { Bucket } from '../../bucket/bucket.js';
import { openFileBucket } from '../../bucket/file.js';
import { folderOfBucket, openBucket } from '../../bucket/open.js';
import { type CatalogFlags, findCatalog } from '../../components/history.js';
import type { CatalogPlace } from '../../history/offline.js';
import { InputError } from '../../text/errors.js';
import { databaseUrlOption } from './components/history.js';
import { preferGivenFolder } from './components/storage.js';
import { readVariables } from './variables.js';

export interface StoredFlags extends CatalogFlags {
  readonly dataDir: string;
}

/** With `variables`, only those flags are also variables. */
export function addStoredOptions(command: Command, variables?: readonly string[]): Command {
  return readVariables(command, variables)
    .option('--data-dir <folder>', 'where the profiles are, unless --blob-store-url is given', '.hotedge')
    .option('--blob-store-url <url>', 'the bucket')
    .addOption(databaseUrlOption());
}

/** Gives `use` the bucket, and the catalog's place if there is one. */
export async function withStored<T>(
  command: Command,
  given: StoredFlags,
  use: (bucket: Bucket, place: CatalogPlace | undefined) => Promise<T>,
): Promise<T> {
  const flags = preferGivenFolder(command, given);
  const folder = flags.blobStoreUrl ? folderOfBucket(flags.blobStoreUrl) : flags.dataDir;
  if (folder && !existsSync(folder))
    throw new InputError(`there is no folder ${folder}; give the server's --data-dir`);
  const place = findCatalog(flags);
  const bucket = await (flags.blobStoreUrl ? openBucket(flags.blobStoreUrl) : openFileBucket(flags.dataDir));
  return use(bucket, place).finally(() => bucket.close());
}
