import type { Command } from 'commander';
import { formatBytes } from '../../text/bytes.js';
import { addConnectionOptions, CONNECTION_VARIABLES, type ConnectionFlags } from '../options/connection.js';
import { addExamples } from '../options/parsed.js';
import { addQueryOptions, levelOption, type QueryFlags } from '../options/query.js';
import { readVariables } from '../options/variables.js';
import { printNote, writeOutput } from '../output/terminal.js';
import { decodeDownload } from '../sources/decode-download.js';
import { fetchMerge } from '../sources/selectors.js';

export function define(command: Command): void {
  command
    .argument('<selector>', `which profiles, like 'shop{env="prod"}'`)
    .requiredOption('-o, --output <file>', 'where to write the gzipped pprof; - for standard output');
  addQueryOptions(command).addOption(levelOption('mean'));
  readVariables(addConnectionOptions(command), CONNECTION_VARIABLES).action(query);
  addExamples(
    command,
    `hotedge query 'shop{env="prod"}' --from -6h -o cpu.pprof`,
    'hotedge query shop --type heap --from 2026-03-01T03:00:00Z --to 2026-03-01T03:15:00Z -o heap.pprof',
  );
}

async function query(
  selector: string,
  flags: QueryFlags & ConnectionFlags & { readonly output: string },
): Promise<void> {
  const bytes = await fetchMerge(selector, flags);
  decodeDownload(bytes);
  await writeOutput(flags.output, bytes);
  if (flags.output !== '-') printNote(`Wrote ${flags.output} (${formatBytes(bytes.length)})`);
}
