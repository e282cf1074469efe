import type { Command } from 'commander';
import { Option } from 'commander';
import { runGate } from '../../analysis/gate/gate.js';
import type { Basis, Side, Sides } from '../../analysis/gate/observations.js';
import { bySide, Observations } from '../../analysis/gate/observations.js';
import { processOf } from '../../analysis/gate/processes.js';
import { callForBytes, callForJson } from '../../client/calls.js';
import type { Connection } from '../../client/connection.js';
import type { Slice } from '../../history/history.js';
import {
  buildOfProfiles,
  GATE_LISTED,
  GATE_PROFILES,
  GATE_RANGE,
  type Listed,
  periodsOfPast,
  sliceOfPast,
  sliceOfProfile,
} from '../../history/observations.js';
import { formatSelector, parseSelector } from '../../history/selector.js';
import { BUILD_LABELS, type Build } from '../../profile/build.js';
import { commitIn } from '../../profile/commit.js';
import type { Kind } from '../../profile/kinds.js';
import type { Profile } from '../../profile/model.js';
import { keysFilteredBy } from '../../profile/transform/filter-tags.js';
import type { Filters } from '../../reports/view.js';
import { formatDuration } from '../../text/duration.js';
import { blame, InputError } from '../../text/errors.js';
import { exitWithVerdict } from '../exit-codes.js';
import { withConnection } from '../options/connection.js';
import { addExamples, countOption, numbersOption } from '../options/parsed.js';
import { addBaseRangeOptions, addSampleTypeOptions } from '../options/report.js';
import { printWarning } from '../output/terminal.js';
import { addVerdictOptions, printVerdict, type VerdictFlags } from '../output/verdict.js';
import { decodeDownload } from '../sources/decode-download.js';
import { profilesIn } from '../sources/each-profile.js';
import type { SourceFlags } from '../sources/sources.js';
import { addSourceOptions, isSelector } from '../sources/sources.js';

interface GateFlags extends SourceFlags, Filters, VerdictFlags {
  readonly base: string[];
  readonly head: string[];
  readonly by?: Basis;
  readonly baseRequests?: number[];
  readonly headRequests?: number[];
  readonly baseCommit?: string;
  readonly headCommit?: string;
  readonly sampleIndex?: string;
  readonly maxProfiles: number;
}

export function define(command: Command): void {
  command
    .requiredOption('--base <source...>', 'the profiles from before: folders, files or a selector')
    .requiredOption('--head <source...>', 'the profiles to judge');
  addVerdictOptions(command)
    .addOption(
      new Option(
        '--by <basis>',
        'compare cost for each second profiled (the default), by share, or for each request',
      ).choices(['seconds', 'share', 'requests']),
    )
    .addOption(
      countOption(
        '--max-profiles <count>',
        "how many of a selector's newest profiles to read",
        String(GATE_PROFILES),
        1000,
      ),
    );
  for (const side of ['base', 'head']) {
    command
      .addOption(
        numbersOption(
          `--${side}-requests <counts>`,
          `the requests served during each of the ${side}'s profiles, or during them all`,
          'give a number above 0, or one for each profile, as in 1200,1180,1240',
        ),
      )
      .option(`--${side}-commit <sha>`, `the ${side}'s commit, if its profiles do not say`);
  }
  addSampleTypeOptions(command)
    .option('--focus <regex>', 'only the samples with a matching function or file')
    .option('--ignore <regex>', 'not the samples with one')
    .option('--tagfocus <tag>', 'only the samples with this label');
  exitWithVerdict(addBaseRangeOptions(addSourceOptions(command))).action(gate);
  addExamples(
    command,
    'hotedge gate --base profiles/main --head profiles/branch',
    `hotedge gate --base 'shop{commit="4f2a9c1"}' --head 'shop{commit="b81e07d"}' --markdown`,
  );
}

function kindOf({ type, sampleIndex }: GateFlags): Exclude<Kind, 'trace'> {
  if (type === 'trace') throw new InputError('execution traces cannot be compared; choose another --type');
  return type ?? (/^(alloc|inuse)_/.test(sampleIndex ?? '') ? 'heap' : 'cpu');
}

async function mergeOf(
  connection: Connection,
  { selector, from, to }: Pick<Slice, 'selector' | 'from' | 'to'>,
  flags: GateFlags,
): Promise<Profile> {
  const query = { selector: formatSelector(selector), kind: kindOf(flags), from, to, level: 'sum' } as const;
  return decodeDownload(
    await callForBytes(connection, 'GET /api/v1/merge', { ...query, neededLabels: keysFilteredBy(flags) }),
  );
}

function observeSelector(
  observed: Observations,
  side: Side,
  selector: string,
  flags: GateFlags,
): Promise<Listed[]> {
  const own = side === 'base' ? { from: flags.baseFrom ?? flags.from, to: flags.baseTo ?? flags.to } : flags;
  const kind = kindOf(flags);
  return withConnection(flags, async (connection) => {
    const { profiles, empty } = await callForJson(connection, 'GET /api/v1/profiles', {
      selector,
      kind,
      limit: flags.maxProfiles,
      from: own.from ?? `-${formatDuration(GATE_RANGE)}`,
      to: own.to,
    });
    if (empty) printWarning(`the ${side}: ${empty.message}`);
    for (const entry of profiles.toReversed())
      observed.addStored(
        side,
        await mergeOf(connection, sliceOfProfile(entry, parseSelector(selector)), flags),
        entry,
      );
    return profiles;
  });
}

/** The app's earlier periods show how much it varies. Snapshots cannot be merged into one. */
async function observePast(
  observed: Observations,
  { base, head }: Sides<Listed[]>,
  flags: GateFlags,
): Promise<void> {
  if (base.length === 0 || observed.isSnapshot) return;
  const slice = sliceOfPast(base);
  // What narrows the base, such as a region or an endpoint, narrows its past too.
  const narrowing = parseSelector(flags.base.findLast(isSelector) as string).filter(
    ({ name }) => !['app', ...BUILD_LABELS].includes(name) && !processOf({ [name]: '' }),
  );
  await withConnection(flags, async (connection) => {
    const { profiles } = await callForJson(connection, 'GET /api/v1/profiles', {
      ...slice,
      selector: formatSelector([...slice.selector, ...narrowing]),
      kind: kindOf(flags),
      limit: GATE_LISTED,
    });
    for (const period of periodsOfPast(profiles, base, head))
      observed.addPast(
        await mergeOf(connection, { ...period, selector: [...period.selector, ...narrowing] }, flags),
      );
  });
}

/** Adds what it takes from a server to `stored`. */
async function observe(
  observed: Observations,
  side: Side,
  stored: Listed[],
  flags: GateFlags,
): Promise<Build> {
  let build: Build = {};
  for (const source of flags[side]) {
    if (isSelector(source)) {
      const profiles = await observeSelector(observed, side, source, flags).catch((error) =>
        Promise.reject(
          source.includes('{') ? error : blame(`${source} is no file or folder, and as an app`, error),
        ),
      );
      stored.push(...profiles);
      build = buildOfProfiles(stored);
      continue;
    }
    for await (const { name, profile } of profilesIn(source, flags)) {
      build = { ...build, commit: build.commit ?? commitIn(profile) };
      try {
        observed.add(side, profile);
      } catch (error) {
        throw blame(name, error);
      }
    }
  }
  return { ...build, commit: flags[`${side}Commit`] ?? build.commit };
}

async function gate(flags: GateFlags): Promise<void> {
  const {
    baseRequests,
    headRequests,
    threshold,
    by = baseRequests || headRequests ? 'requests' : 'seconds',
  } = flags;
  if (by === 'requests' && !(baseRequests && headRequests))
    throw new InputError('to compare by request, give both --base-requests and --head-requests');
  const observed = new Observations(flags);
  const stored = bySide((): Listed[] => []);
  const builds = {
    base: await observe(observed, 'base', stored.base, flags),
    head: await observe(observed, 'head', stored.head, flags),
  };
  if (by !== 'requests') await observePast(observed, stored, flags);
  const result = runGate(observed, {
    threshold,
    by,
    builds,
    requests: { base: baseRequests, head: headRequests },
  });
  printVerdict(result, flags.format);
}
