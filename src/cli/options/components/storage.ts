import { type Command, Option } from 'commander';
import { LOCAL_BUS_URL } from '../../../bus/open.js';
import { bytesOption, intervalOption } from '../parsed.js';

export function addStorageOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--blob-store-url <url>', 'the bucket: file:///DIR, s3://, gs://, azblob:// or mem://'),
    )
    .option(
      '--event-writer-url <url>',
      'the topic for events: nats://, kafka://, awssns://, awssqs://, gcppubsub:// or azuresb://',
      LOCAL_BUS_URL,
    )
    .addOption(
      bytesOption(
        '--max-profile-size <size>',
        "refuse a profile larger than this once decompressed (default: 128MiB, or a sixteenth of a container's memory)",
      ),
    )
    .addOption(
      intervalOption('--stall-after <duration>', 'report in health any work that is this far overdue', '1m'),
    );
}

/** A flag beats a variable, also when they are two ways to say the same thing. */
export function preferGivenFolder<Flags extends { blobStoreUrl?: string }>(
  command: Command,
  flags: Flags,
): Flags {
  const given = (name: string): boolean => command.getOptionValueSource(name) === 'cli';
  return given('dataDir') && !given('blobStoreUrl') ? { ...flags, blobStoreUrl: undefined } : flags;
}
