import type { Command } from 'commander';
import { openFileBucket } from '../../bucket/file.js';
import { type ProcessFlags, runProcess } from '../../components/process.js';
import { type ScraperFlags, setUpScraper } from '../../components/scraper.js';
import { startSelfProfile } from '../../components/self-profile.js';
import { type ServerFlags, setUpServer } from '../../components/server.js';
import { openStorage, type StorageFlags } from '../../components/storage.js';
import { setUpWorker, type WorkerFlags } from '../../components/worker.js';
import { answerScraper } from '../../server/api/targets.js';
import { acceptedKinds } from '../../server/api/uploads.js';
import { addProcessOptions } from '../options/components/process.js';
import { addScraperOptions } from '../options/components/scraper.js';
import { addServerOptions } from '../options/components/server.js';
import { addStorageOptions, preferGivenFolder } from '../options/components/storage.js';
import { addWorkerOptions } from '../options/components/worker.js';
import { addExamples } from '../options/parsed.js';
import { welcome } from '../output/welcome.js';

interface UpFlags extends ProcessFlags, StorageFlags, ServerFlags, WorkerFlags, ScraperFlags {
  readonly dataDir: string;
  readonly selfProfile: boolean;
}

export function define(command: Command): void {
  command.option(
    '--data-dir <folder>',
    'where to keep profiles, unless --blob-store-url is given',
    '.hotedge',
  );
  command.option('--no-self-profile', 'do not profile this process as the app "hotedge"');
  addWorkerOptions(addScraperOptions(addServerOptions(addStorageOptions(command))));
  addProcessOptions(command, 8080).action((targets: string[], flags: UpFlags) =>
    up(targets, preferGivenFolder(command, flags)),
  );
  addExamples(
    command,
    'hotedge up shop=http://localhost:6060',
    'hotedge up targets.json --frequency 5m --pgo-window 3d',
  );
}

function up(targets: string[], flags: UpFlags): Promise<void> {
  return runProcess(flags, async (host) => {
    // First, so that its start-up is in its first profile.
    const connectSelfProfile =
      flags.selfProfile && flags.history && !flags.once ? startSelfProfile(host) : undefined;
    const folder = flags.blobStoreUrl ? undefined : await openFileBucket(flags.dataDir);
    const storage = await openStorage(host, flags, folder);
    const worker = await setUpWorker(host, storage, flags, { isAlone: false });
    const { ingest, history, fleet } = await setUpServer(host, storage, flags, worker);
    const scraper = await setUpScraper(host, targets, flags, {
      deliver: ingest,
      acceptedKinds: async () => acceptedKinds(history),
      checkIn: (statuses) => answerScraper(fleet, statuses),
    });
    if (history) connectSelfProfile?.(ingest, fleet);
    fleet.board.addLocal(() => scraper.statuses);
    host.onReady((url) =>
      process.stdout.write(welcome(url, folder && flags.dataDir, scraper.targets, flags)),
    );
  });
}
