import type { Command } from 'commander';
import { listProfileFiles } from '../../formats/list-files.js';
import { mergeFiles } from '../../formats/merge-files.js';
import { encodeProfile } from '../../profile/encode.js';
import { totalValues } from '../../profile/totals.js';
import { formatBytes } from '../../text/bytes.js';
import { addExamples, countOption, maxProfileSizeOption } from '../options.js';
import { plural, printNote, printWarning, progressBar, writeOutput } from '../terminal.js';

interface MergeFlags {
  readonly output: string;
  readonly threads?: number;
  readonly maxProfileSize: number;
}

export function define(command: Command): void {
  command
    .argument('<file...>', 'profiles, or folders of them')
    .requiredOption('-o, --output <file>', 'where to write the gzipped pprof; - for standard output')
    .addOption(countOption('--threads <count>', 'the most threads to use (default: one for each core)'))
    .addOption(maxProfileSizeOption())
    .action(merge);
  addExamples(command, 'hotedge merge monday.pprof captures/ -o default.pgo');
}

async function merge(paths: string[], flags: MergeFlags): Promise<void> {
  const files = listProfileFiles(paths, flags.output);
  const bar = progressBar();
  const { profile, leftOut } = await mergeFiles(files, {
    maxBytes: flags.maxProfileSize,
    threads: flags.threads || undefined,
    onProgress: (done) => bar.update(done / files.length, `merging ${done} of ${files.length}`),
  }).finally(bar.clear);
  // A total that overflows would wrap silently in whatever reads the file.
  totalValues(profile);
  if (leftOut.length > 0)
    printWarning(`left out the sample types that only some profiles have: ${leftOut.join(', ')}`);
  const bytes = encodeProfile(profile);
  await writeOutput(flags.output, bytes);
  if (process.stderr.isTTY) {
    printNote(
      `Merged ${plural(files.length, 'profile')} into ${flags.output} (${formatBytes(bytes.length)})`,
    );
  }
}
