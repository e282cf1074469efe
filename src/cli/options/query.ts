import { type Command, Option } from 'commander';
import { KINDS, type Kind } from '../../profile/kinds.js';
import { LEVELS, type Level } from '../../reports/text/fleet.js';
import { InputError } from '../../text/errors.js';
import { parseTime } from '../../text/time.js';
import { parsedOption } from './parsed.js';

export interface QueryFlags {
  readonly type?: Kind;
  readonly from?: string;
  readonly to?: string;
  readonly level?: Level;
  /** Only the commands that show figures have this flag. The others take plain sums, and the mean of a level. */
  readonly raw?: boolean;
}

export function kindOption(help: string): Option {
  return parsedOption('--type <kind>', help, (text) => {
    const kind = KINDS.find((name) => name === text.toLowerCase());
    if (kind) return kind;
    const hint = /^(alloc|inuse|mem)/i.test(text) ? '; heap has both allocations and memory in use' : '';
    throw new InputError(`use one of ${KINDS.join(', ')}${hint}`);
  });
}

/** It is checked here and sent as it was typed, so that `now` is by the server's clock. */
export function timeOption(flags: string, help: string): Option {
  return parsedOption(flags, help, (text) => {
    parseTime(text);
    return text;
  });
}

export const levelOption = (usual: Level): Option =>
  new Option('--level <which>', "which of a selector's snapshots of memory in use or goroutines")
    .choices(LEVELS)
    .default(usual);

/** The flags of the commands that show a fleet's figures. */
export const addFleetOptions = (command: Command): Command =>
  command
    .addOption(levelOption('latest'))
    .option('--raw', "the plain sum of a selector's profiles, and not what its fleet spent", false);

/** The flags that go with a selector whose profiles are added up. */
export function addQueryOptions(command: Command): Command {
  return command
    .addOption(
      kindOption("a selector's kind of profile: cpu (the default), heap, goroutine, block, mutex, …"),
    )
    .addOption(
      timeOption(
        '--from <time>',
        "the start of a selector's range: -6h, RFC 3339 or Unix (default: 1h before --to)",
      ),
    )
    .addOption(timeOption('--to <time>', 'its end (default: now)'));
}
