import { type Command, Option } from 'commander';
import type { Profile } from '../../profile/model.js';
import { aggregateProfile, detailAt, type Granularity } from '../../profile/transform/aggregate.js';
import { removeUninteresting } from '../../profile/transform/prune.js';
import { findUnit, UNITS } from '../../profile/units.js';
import { NO_TRIMMING, type Trimming, USUAL_TRIMMING } from '../../reports/graph.js';
import type { ViewPair } from '../../reports/subtract.js';
import type { Basis } from '../../reports/text/fleet.js';
import { applyFilters, type Filters, makeView, type View } from '../../reports/view.js';
import { InputError } from '../../text/errors.js';
import { parseShare } from '../../text/share.js';
import { printWarning } from '../output/terminal.js';
import { addSourceOptions, isSelector, loadBase, loadSources, type SourceFlags } from '../sources/sources.js';
import { countOption, parsedOption } from './parsed.js';
import { addFleetOptions, timeOption } from './query.js';

const HEAP_TYPES = ['inuse_space', 'inuse_objects', 'alloc_space', 'alloc_objects'];
const GRANULARITIES: Record<Granularity, string> = {
  functions: 'one row for each function (the default)',
  filefunctions: 'one for each function and file',
  files: 'one for each file',
  lines: 'one for each line',
  addresses: 'one for each address',
};

const SOURCES_HELP = 'files, folders, URLs, selectors, or - for standard input; several are merged';

export interface ReportFlags extends SourceFlags, Filters {
  readonly sampleIndex?: string;
  readonly granularity?: Granularity;
  readonly inlines: boolean;
  readonly mean?: boolean;
  readonly unit?: string;
  readonly base?: string[];
  readonly diffBase?: string[];
  readonly normalize?: boolean;
  readonly per?: 'instance' | 'fleet';
  readonly json?: boolean;
}

function parseUnit(unit: string): string {
  if (['auto', 'minimum'].includes(unit) || findUnit(unit)) return unit;
  throw new InputError(`use auto, or one of ${UNITS.map(({ symbol }) => symbol).join(', ')}`);
}

/** Flags that exclude each other and each set `name` to their own name. */
function addSwitches(command: Command, name: string, switches: Record<string, string>): void {
  for (const [flag, help] of Object.entries(switches)) {
    const others = Object.keys(switches).filter((other) => other !== flag);
    command.addOption(new Option(`--${flag}`, help).conflicts(others).implies({ [name]: flag }));
  }
}

export function addSampleTypeOptions(command: Command): Command {
  command.optionsGroup('What to count:').option('--sample-index <type>', 'a sample type, by name or number');
  addSwitches(
    command,
    'sampleIndex',
    Object.fromEntries(HEAP_TYPES.map((type) => [type, `the same as --sample-index ${type}`])),
  );
  return command;
}

export function addBaseRangeOptions(command: Command): Command {
  return command
    .addOption(timeOption('--base-from <time>', "the start of a base selector's own range"))
    .addOption(timeOption('--base-to <time>', 'its end (default: --to)'));
}

/** The flags that choose values and filter stacks. */
export function addViewOptions(command: Command): Command {
  addSampleTypeOptions(command);
  command.addOption(
    parsedOption(
      '--unit <unit>',
      'show values in this unit, such as ms or MB; auto picks for each',
      parseUnit,
    ),
  );
  addSwitches(command, 'granularity', GRANULARITIES);
  command
    .option('--no-inlines', 'count inlined code as the function that it is in')
    .option('--normalize', "scale to the base's total before comparing")
    .addOption(
      new Option('--per <what>', 'compare two selectors for one instance of each, or for their whole fleets')
        .choices(['instance', 'fleet'])
        .default('instance'),
    )
    .optionsGroup("Filters, in Go's regular expressions:")
    .option('--focus <regex>', 'only the samples with a matching function or file')
    .option('--ignore <regex>', 'not the samples with one')
    .option('--hide <regex>', 'leave matching frames out of stacks')
    .option('--show <regex>', 'leave all other frames out')
    .option(
      '--tagfocus <tag>',
      'only the samples with this label: key=regex, or a range such as bytes=1kb:1mb',
    )
    .option('--tagignore <tag>', 'not the samples with it')
    .option('--drop <regex>', 'cut stacks at matching functions')
    .option('--keep <regex>', 'exceptions to --drop')
    .optionsGroup('Sources:');
  return addFleetOptions(addBaseRangeOptions(addSourceOptions(command))).optionsGroup('Options:');
}

/** The sources and flags of a report on one profile. */
export function addReportOptions(command: Command, argument = '<source...>'): Command {
  const collect = (source: string, earlier: string[] = []): string[] => [...earlier, source];
  return addViewOptions(command.argument(argument, SOURCES_HELP))
    .option('--mean', 'divide by the first sample type, as for the mean delay')
    .addOption(
      new Option('--base <source>', 'subtract this, an earlier reading of the same counters').argParser(
        collect,
      ),
    )
    .addOption(
      new Option('--diff-base <source>', 'compare with this; percentages are of its total')
        .argParser(collect)
        .conflicts('base'),
    );
}

export interface TrimFlags {
  readonly nodeCount?: number;
  readonly nodeFraction?: number;
  readonly edgeFraction?: number;
  readonly cum?: boolean;
}

export function addTrimOptions(command: Command, defaultCount: number): Command {
  const fraction = (text: string): number => {
    const share = text.endsWith('%') ? parseShare(text) : Number(text);
    if (text.trim() !== '' && share >= 0 && share <= 1) return share;
    throw new InputError('it must be from 0 to 1, as in 0.01, or a percentage, as in 1%');
  };
  const fallback = defaultCount > 0 ? ` (default: ${defaultCount})` : '';
  return command
    .addOption(
      countOption('-n, --node-count <count>', `show this many; 0 shows all and hides nothing${fallback}`),
    )
    .addOption(
      parsedOption(
        '--node-fraction <share>',
        `hide nodes below this share (default: ${USUAL_TRIMMING.nodeFraction})`,
        fraction,
      ),
    )
    .addOption(
      parsedOption(
        '--edge-fraction <share>',
        `hide calls below this share (default: ${USUAL_TRIMMING.edgeFraction})`,
        fraction,
      ),
    );
}

export function trimmingOf(flags: TrimFlags, defaultCount: number): Trimming {
  const usual = flags.nodeCount === 0 ? NO_TRIMMING : USUAL_TRIMMING;
  const {
    nodeCount = defaultCount,
    nodeFraction = usual.nodeFraction,
    edgeFraction = usual.edgeFraction,
  } = flags;
  return { nodeCount, nodeFraction, edgeFraction };
}

function warnOfUnmatched({ unmatched, filters }: Pick<View, 'unmatched' | 'filters'>): void {
  for (const name of unmatched) printWarning(`--${name} "${filters[name]}" matched no samples`);
}

function checked(view: View, { unit }: ReportFlags): View {
  warnOfUnmatched(view);
  const wanted = findUnit(unit ?? '');
  if (wanted && wanted.dimension !== findUnit(view.sampleType.unit)?.dimension) {
    printWarning(`--unit ${unit} does not apply to values in ${view.sampleType.unit}`);
  }
  return view;
}

/** Two selectors are compared for the same amount of service. Anything else is compared as it is, as in pprof. */
export function basisOf(
  sources: readonly string[],
  bases: readonly string[],
  flags: ReportFlags,
): Basis | undefined {
  const areSelectors = [sources, bases].every((side) => side.length === 1 && isSelector(side[0]));
  if (!areSelectors) return undefined;
  if (flags.normalize || flags.raw) return flags.normalize ? 'total' : 'none';
  return flags.per === 'fleet' ? 'seconds' : 'instance';
}

/** Both are read at once, so that two live captures cover the same time. */
async function loadWithBase(
  sources: readonly string[],
  bases: readonly string[],
  flags: ReportFlags,
): Promise<[Profile, Profile]> {
  if (sources.includes('-') && bases.includes('-'))
    throw new InputError('standard input can be read only once; name - once');
  const [head, base] = await Promise.all([loadSources(sources, flags), loadBase(bases, flags)]);
  const basis = basisOf(sources, bases, flags);
  if (!basis) return [head, base];
  const { onSameBasis } = await import('../../reports/same-service.js');
  return onSameBasis(head, base, flags.type ?? 'cpu', basis);
}

/** The sources as one profile, less any base. */
async function loadProfile(sources: readonly string[], flags: ReportFlags): Promise<Profile> {
  const bases = flags.diffBase ?? flags.base;
  if (flags.normalize && !bases) throw new InputError('--normalize needs --base or --diff-base');
  if (!bases) return loadSources(sources, flags);
  const [profile, base] = await loadWithBase(sources, bases, flags);
  const { subtractBase } = await import('../../reports/subtract.js');
  return subtractBase(profile, base, { asDiff: !!flags.diffBase, normalize: flags.normalize });
}

/** For output that has every sample type, and all the detail unless a flag asks for less. */
export async function loadFiltered(sources: readonly string[], flags: ReportFlags): Promise<Profile> {
  const { profile, unmatched } = applyFilters(removeUninteresting(await loadProfile(sources, flags)), flags);
  warnOfUnmatched({ unmatched, filters: flags });
  return aggregateProfile(profile, detailAt(flags.granularity ?? 'addresses', flags.inlines));
}

export async function loadView(sources: readonly string[], flags: ReportFlags): Promise<View> {
  return checked(makeView(await loadProfile(sources, flags), flags), flags);
}

export async function loadPair(
  bases: readonly string[],
  sources: readonly string[],
  flags: ReportFlags,
): Promise<ViewPair> {
  const [head, base] = await loadWithBase(sources, bases, flags);
  const { pairViews } = await import('../../reports/subtract.js');
  const pair = pairViews(base, head, flags);
  checked(pair.head, flags);
  return pair;
}
