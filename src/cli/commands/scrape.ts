import { hostname } from 'node:os';
import type { Command } from 'commander';
import { callForJson } from '../../client/calls.js';
import { createUploader } from '../../client/uploader.js';
import type { ProcessFlags } from '../../components/process.js';
import { runProcess } from '../../components/process.js';
import type { ScraperFlags } from '../../components/scraper.js';
import { setUpScraper } from '../../components/scraper.js';
import { remoteCheckIn } from '../../scrape/check-in.js';
import { SECOND } from '../../text/duration.js';
import { InputError } from '../../text/errors.js';
import { addProcessOptions } from '../options/components/process.js';
import { addScraperOptions } from '../options/components/scraper.js';
import type { ConnectionFlags } from '../options/connection.js';
import { addConnectionOptions, connectWith } from '../options/connection.js';
import { addExamples, maxUploadSizeOption } from '../options/parsed.js';

export function define(command: Command): void {
  addScraperOptions(addConnectionOptions(command).addOption(maxUploadSizeOption()));
  addProcessOptions(command, 8082).action(
    (targets: string[], flags: ProcessFlags & ScraperFlags & ConnectionFlags) =>
      // Nothing asks after a single pass, and its port must not clash with another's.
      scrape(
        targets,
        flags.once && command.getOptionValueSource('port') === 'default' ? { ...flags, port: 0 } : flags,
      ),
  );
  addExamples(
    command,
    'hotedge scrape --app shop --sample-size 3 targets.json',
    'hotedge scrape --mode kube --namespace prod --shard 0/2',
  );
}

async function scrape(
  targets: string[],
  flags: ProcessFlags & ScraperFlags & ConnectionFlags,
): Promise<void> {
  if (targets.length === 0 && flags.mode === 'file')
    throw new InputError('there is nothing to scrape; name a targets file or NAME=URL, or choose a --mode');
  await runProcess(flags, async (host) => {
    // The queue does the retrying.
    const connection = await connectWith(flags, { retries: 0 });
    let name = '';
    host.onReady((url) => {
      name = `${hostname()}:${new URL(url).port}`;
    });
    host.onStop(async () => {
      if (name)
        await callForJson(
          connection,
          'DELETE /api/v1/scrapers',
          { name },
          { signal: AbortSignal.timeout(SECOND) },
        ).catch(() => {});
      await connection.close();
    });
    const { upload: deliver, acceptedKinds } = createUploader(connection);
    await setUpScraper(host, targets, flags, {
      deliver,
      acceptedKinds,
      checkIn: remoteCheckIn(connection, () => name),
    });
  });
}
