import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { copyBucket } from '../../bucket/copy.js';
import { describeFault } from '../../bucket/damage.js';
import { openFileBucket } from '../../bucket/file.js';
import { openBucket } from '../../bucket/open.js';
import type { CatalogFlags } from '../../components/history.js';
import { findCatalog } from '../../components/history.js';
import { openFlag } from '../../components/storage.js';
import type { CatalogPlace } from '../../history/offline.js';
import { checkHistory, rebuildCatalog, withoutServers } from '../../history/offline.js';
import { formatBytes } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { plural } from '../../text/plural.js';
import { databaseUrlOption } from '../options/components/history.js';
import { addExamples } from '../options/parsed.js';
import { readVariables } from '../options/variables.js';
import { printNote, printWarning, progressBar } from '../output/terminal.js';

interface MigrateFlags extends CatalogFlags {
  readonly dataDir: string;
  readonly blobStoreUrl?: string;
}

export function define(command: Command): void {
  readVariables(command)
    .option('--data-dir <folder>', 'the folder to copy, which is left as it is', '.hotedge')
    .option('--blob-store-url <url>', 'the bucket to copy it to')
    .addOption(databaseUrlOption())
    .action(migrate);
  addExamples(
    command,
    'hotedge migrate --data-dir .hotedge --blob-store-url s3://profiles --database-url postgres://hotedge@db/hotedge',
  );
}

async function migrate({ dataDir, blobStoreUrl, databaseUrl }: MigrateFlags): Promise<void> {
  if (!existsSync(dataDir))
    throw new InputError(`there is no folder ${dataDir}; give the server's --data-dir`);
  if (!blobStoreUrl) throw new InputError('say where to copy it, with --blob-store-url');
  const [source, place] = [
    findCatalog({ dataDir }) as CatalogPlace,
    findCatalog({ blobStoreUrl, databaseUrl }),
  ];
  if (!place) throw new InputError('say where the catalog is to be, with --database-url');
  const from = await openFileBucket(dataDir);
  // This refuses while a server is running, and gives the figures to check the copy against.
  const before = await withoutServers(from, source, () => rebuildCatalog(from, source));
  const to = await openFlag('--blob-store-url', openBucket(blobStoreUrl, printWarning));
  const bar = progressBar();
  try {
    const sourceName = hash('sha256', `${hostname()}:${resolve(dataDir)}`);
    const copy = await copyBucket({
      from,
      to,
      sourceName,
      onProgress: (done, all) => bar.update(done / all, `${done} of ${all} objects`),
    }).finally(bar.clear);
    if (!copy)
      return printNote(`${dataDir} was already migrated to this bucket, and verified. Nothing was changed.`);
    const after = await withoutServers(to, place, () => rebuildCatalog(to, place));
    if (after.profiles !== before.profiles)
      throw new InputError(
        `the folder has ${before.profiles} profiles and the new catalog ${after.profiles}; run this again`,
      );
    for (const fault of (await checkHistory(from, source)).faults) printWarning(describeFault(fault));
    await copy.finish();
    const resumed =
      copy.copied < copy.objects
        ? `, of which ${copy.objects - copy.copied} were there from an earlier try`
        : '';
    printNote(
      `Copied and verified ${plural(copy.objects, 'object')} (${formatBytes(copy.bytes)})${resumed}. The catalog has all ${plural(after.profiles, 'profile')}.`,
    );
  } finally {
    await to.close();
  }
}
