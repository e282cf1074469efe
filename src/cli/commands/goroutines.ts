import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { stallFindings } from '../../analysis/goroutines/findings.js';
import type { GoroutineFilters, GoroutineGroup } from '../../analysis/goroutines/groups.js';
import { groupGoroutines } from '../../analysis/goroutines/groups.js';
import type { GoroutineSource } from '../../analysis/goroutines/read.js';
import { goroutinesOfProfile, readGoroutineSource } from '../../analysis/goroutines/read.js';
import { placeText } from '../../analysis/stacks.js';
import { isTargetUrl, parseTargetUrl } from '../../formats/live/target-url.js';
import type { Labels } from '../../profile/series-labels.js';
import { MINUTE } from '../../text/duration.js';
import { blame } from '../../text/errors.js';
import { formatCount, plural } from '../../text/plural.js';
import { printable, redactUrl } from '../../text/printable.js';
import { compileRegex } from '../../text/regex.js';
import { labelOption } from '../options/label.js';
import { addExamples, countOption, durationOption, parsedOption } from '../options/parsed.js';
import { levelOption } from '../options/query.js';
import { failOn, failOption } from '../output/findings.js';
import { jsonOption, printJson, printLines } from '../output/report.js';
import { printWarning } from '../output/terminal.js';
import { readSourceBytes } from '../sources/source-bytes.js';
import type { SourceFlags } from '../sources/sources.js';
import { addSourceOptions, isSelector, loadSources } from '../sources/sources.js';
import { STDIN } from '../sources/stdin.js';

interface GoroutinesFlags
  extends SourceFlags,
    Pick<GoroutineFilters, 'state' | 'createdBy' | 'focus' | 'ignore' | 'minCount'> {
  readonly minWait?: number;
  readonly label?: Labels;
  readonly stalls?: boolean;
  readonly nodeCount?: number;
  readonly json?: boolean;
  readonly fail?: boolean;
}

const GROUPS_SHOWN = 50;

export function define(command: Command): void {
  command
    .argument(
      '<source>',
      'a goroutine profile or dump, a log that holds one, a URL, a selector, or - for standard input',
    )
    .addOption(
      countOption(
        '-n, --node-count <count>',
        `show this many groups; 0 shows all (default: ${GROUPS_SHOWN}, or all in JSON)`,
      ),
    )
    .addOption(jsonOption())
    .addOption(failOption())
    .optionsGroup('Filters:')
    .addOption(parsedOption('--state <regex>', 'only goroutines in a matching state', compileRegex))
    .addOption(
      durationOption(
        '--min-wait <duration>',
        'only those that have waited this long; Go counts whole minutes',
      ),
    )
    .addOption(
      parsedOption(
        '--created-by <regex>',
        'only those that a matching function, or goroutine id, started',
        compileRegex,
      ),
    )
    .addOption(labelOption('only those with this label'))
    .addOption(
      parsedOption('--focus <regex>', 'only the stacks with a matching function or file', compileRegex),
    )
    .addOption(parsedOption('--ignore <regex>', 'not the stacks with one', compileRegex))
    .addOption(countOption('--min-count <count>', 'only groups of at least this many'))
    .option('--stalls', 'only the likely stalls')
    .optionsGroup('Options:');
  addSourceOptions(command).addOption(levelOption('latest')).action(goroutines);
  addExamples(
    command,
    'hotedge goroutines localhost:6060 --stalls',
    'kubectl logs shop-7d9f --previous | hotedge goroutines -',
  );
}

/** An address alone means the dump, which has states and waits. */
function dumpUrl(source: string): string {
  const url = parseTargetUrl(source);
  if (!url.pathname.endsWith('/profile')) return url.href;
  url.pathname = url.pathname.replace(/profile$/, 'goroutine');
  url.searchParams.set('debug', '2');
  return url.href;
}

async function load(source: string, flags: GoroutinesFlags): Promise<GoroutineSource> {
  if (isSelector(source) || statSync(source, { throwIfNoEntry: false })?.isDirectory()) {
    return goroutinesOfProfile(
      await loadSources([source], { ...flags, raw: false, type: flags.type ?? 'goroutine' }),
    );
  }
  const bytes = await readSourceBytes(isTargetUrl(source) ? dumpUrl(source) : source, flags);
  try {
    return readGoroutineSource(bytes, { maxBytes: flags.maxProfileSize, onWarning: printWarning });
  } catch (error) {
    throw blame(source === '-' ? STDIN : redactUrl(source), error);
  }
}

function* groupLines(group: GoroutineGroup): Generator<string> {
  const { count, state, longestWaitMinutes: minutes, lockedToThread, ids } = group;
  const details = [
    minutes > 0 && `waiting up to ${minutes} min`,
    lockedToThread > 0 && 'locked to a thread',
    ids.length > 0 && `#${ids.slice(0, 3).join(' #')}${count > 3 ? ' …' : ''}`,
  ];
  yield '';
  yield [`${formatCount(count)} [${state}]`, ...details].filter(Boolean).join('  ');
  if (group.stall) yield `  Likely stall: ${group.stall}`;
  for (const place of group.stack) yield `    ${placeText(place)}`;
  for (const creator of group.creators)
    yield `  created by ${placeText(creator)}${creator.count < count ? ` ×${creator.count}` : ''}`;
  if (group.ancestors.length > 0)
    yield `  ancestors: ${group.ancestors.map(({ id, stack }) => `#${id} ${stack.at(-1)?.name ?? ''}`).join(', ')}`;
  if (group.labels.length > 0)
    yield `  labels: ${group.labels.map(({ key, value, count }) => `${key}=${value} ×${count}`).join(', ')}`;
}

async function goroutines(source: string, flags: GoroutinesFlags): Promise<void> {
  const { minWait = 0, label: labels, stalls: onlyStalls, nodeCount = flags.json ? 0 : GROUPS_SHOWN } = flags;
  const report = groupGoroutines(await load(source, flags), {
    ...flags,
    labels,
    onlyStalls,
    minWaitMinutes: minWait / MINUTE,
  });
  for (const warning of report.warnings) printWarning(warning);
  const groups = report.groups.slice(0, nodeCount || undefined);
  const findings = stallFindings(report.groups);
  failOn(findings, flags);
  if (flags.json) return printJson({ ...report, groups, findings });
  const stalled = report.groups.filter(({ stall }) => stall).length;
  const lines = [
    ...(report.crash ? [...report.crash.split('\n'), ''] : []),
    `${plural(report.total, 'goroutine')} in ${plural(report.groups.length, 'group')}${report.filteredOut > 0 ? `, and ${report.filteredOut} filtered out` : ''}; ${stalled > 0 ? plural(stalled, 'likely stall') : 'no likely stalls'}`,
    report.states.map(({ state, count }) => `${count} ${state}`).join(', '),
    ...groups.flatMap((group) => [...groupLines(group)]),
    ...(groups.length < report.groups.length
      ? ['', `${plural(report.groups.length - groups.length, 'smaller group')} not shown; -n 0 shows all`]
      : []),
  ];
  await printLines(lines.map(printable));
}
