import type { Command } from 'commander';
import { createUploader } from '../../client/uploader.js';
import { keepCheckingIn } from '../../scrape/check-in.js';
import { InputError } from '../../text/errors.js';
import { addProcessOptions, type ProcessFlags, runProcess } from '../components/process.js';
import { addScraperOptions, type ScraperFlags, setUpScraper } from '../components/scraper.js';
import { addConnectionOptions, type ConnectionFlags, connectWith } from '../connection-options.js';
import { addExamples, maxUploadSizeOption } from '../options.js';

export function define(command: Command): void {
  addScraperOptions(addConnectionOptions(command).addOption(maxUploadSizeOption()));
  addProcessOptions(command, 8082).action(scrape);
  addExamples(command, 'hotedge scrape --app shop --sample-size 3 targets.json');
}

async function scrape(
  targets: string[],
  flags: ProcessFlags & ScraperFlags & ConnectionFlags,
): Promise<void> {
  if (targets.length === 0)
    throw new InputError('there is nothing to scrape; name a targets file, or NAME=URL');
  await runProcess(flags, async (process) => {
    // The queue does the retrying.
    const connection = await connectWith(flags, { retries: 0 });
    process.onStop(connection.close);
    const { upload, acceptedKinds } = createUploader(connection);
    const scraper = setUpScraper(process, targets, flags, upload, acceptedKinds);
    process.onReady((url) =>
      process.onStop(keepCheckingIn(connection, scraper, new URL(url).port, process.log)),
    );
  });
}
