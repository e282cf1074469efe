// Which profile the PGO commands work on.

import { existsSync, statSync } from 'node:fs';
import type { Command } from 'commander';
import { ApiError } from '../../client/api-error.js';
import { callForBytes, callForJson } from '../../client/calls.js';
import type { Connection } from '../../client/connection.js';
import { downloadProfile } from '../../client/pgo.js';
import { readProfile } from '../../formats/files/read-profile.js';
import { exactSelector, formatSelector, parseSelector } from '../../history/selector.js';
import { weighTables, withoutInlining } from '../../pgo/edges/adjust.js';
import { type EdgeTable, fewSamplesWarning, findEdges } from '../../pgo/edges/table.js';
import { ProfileBuilder } from '../../profile/builder.js';
import { MAX_PROFILE_BYTES } from '../../profile/limits.js';
import { mergeProfiles, ProfileMerger } from '../../profile/merge/merge.js';
import type { Profile } from '../../profile/model.js';
import { blame, InputError } from '../../text/errors.js';
import { compileRegex, type Pattern } from '../../text/regex.js';
import { type ConnectionFlags, withConnection } from '../options/connection.js';
import { countOption, numbersOption, parsedOption } from '../options/parsed.js';
import { timeOption } from '../options/query.js';
import { printWarning } from '../output/terminal.js';
import { decodeDownload } from './decode-download.js';
import { isSelector, loadSources } from './sources.js';

/** As long as the usual --pgo-window. */
const USUAL_RANGE = '-7d';

export const PGO_SOURCES_HELP =
  'files, folders or URLs; an app, for its default.pgo; or a selector, like \'shop{env="prod"}\'';

export interface PgoInputFlags extends ConnectionFlags {
  readonly from?: string;
  readonly to?: string;
  readonly versions?: number;
  readonly busiest?: number;
  readonly weights?: number[];
  readonly noInline?: Pattern;
}

export function addPgoInputOptions(command: Command): Command {
  const noInline = parsedOption(
    '--no-inline <regex>',
    'keep these functions from being inlined for being hot',
    compileRegex,
  );
  // It takes a value, and is not the opposite of an --inline.
  noInline.negate = false;
  return command
    .optionsGroup('Choosing the input:')
    .addOption(
      timeOption('--from <time>', `take history from this time on (default for a selector: ${USUAL_RANGE})`),
    )
    .addOption(timeOption('--to <time>', 'and up to this one'))
    .addOption(countOption('--versions <count>', 'only the newest versions', undefined, 100))
    .addOption(
      countOption('--busiest <count>', 'only the profiles that used the most cores', undefined, 10_000),
    )
    .addOption(
      numbersOption(
        '--weights <numbers>',
        "each source's share, however long it was profiled, as in 3,1",
        'give a number above 0 for each source, as in 3,1',
      ),
    )
    .addOption(noInline)
    .optionsGroup('Options:');
}

export const needsHistory = (source: string, { from, to, versions, busiest }: PgoInputFlags): boolean =>
  source.includes('{') || Boolean(from || to || versions || busiest);

/** A selector for each of the newest builds. */
async function newestBuilds(
  connection: Connection,
  query: { selector: string },
  count: number,
): Promise<string[]> {
  const { apps, empty } = await callForJson(connection, 'GET /api/v1/apps', { ...query, kind: 'cpu' });
  if (empty) throw new ApiError(empty.message, 404);
  const builds = apps.flatMap(({ name, versions }) =>
    versions.slice(0, count).map(({ version = '', commit = '' }) => {
      const matchers = exactSelector({ app: name, version, commit });
      return formatSelector([...parseSelector(query.selector), ...matchers]);
    }),
  );
  if (builds.length > 0) return builds;
  throw new InputError(
    '--versions needs profiles with a version or commit label; add one with --label version=…',
  );
}

/** Some profiles of one commit, or of none that is known. */
export interface OfCommit {
  readonly profile: Profile;
  readonly commit?: string;
}

interface HistoryQuery {
  readonly selector: string;
  readonly from: string;
  readonly to?: string;
  readonly kind: 'cpu';
}

const MAX_COMMITS = 1000;

/** The sum for each value of the `commit` label, and for the profiles that have none. */
async function* eachCommit(connection: Connection, query: HistoryQuery): AsyncGenerator<OfCommit> {
  const listing = { ...query, name: 'commit', limit: MAX_COMMITS };
  const { values, isTruncated } = await callForJson(connection, 'GET /api/v1/labels/{name}', listing);
  if (isTruncated)
    throw new InputError(
      `the profiles are of over ${MAX_COMMITS} commits; choose the newest with --versions`,
    );
  for (const commit of [...values.map(({ value }) => value), '']) {
    const selector = formatSelector([...parseSelector(query.selector), ...exactSelector({ commit })]);
    const mayBeNone = !commit && values.length > 0;
    const profile = await mergeOf(connection, { ...query, selector }).catch((error) => {
      if (!(mayBeNone && error instanceof ApiError && error.status === 404)) throw error;
    });
    if (profile) yield { profile, commit };
  }
}

const mergeOf = async (connection: Connection, query: HistoryQuery): Promise<Profile> =>
  decodeDownload(await callForBytes(connection, 'GET /api/v1/merge', { ...query, sampleLabels: false }));

async function* busiestOf(
  connection: Connection,
  queries: readonly HistoryQuery[],
  limit: number,
): AsyncGenerator<OfCommit> {
  const found: { id: string; cores: number; commit?: string }[] = [];
  for (const query of queries) {
    const listing = { ...query, order: 'busiest', limit } as const;
    const { profiles, empty } = await callForJson(connection, 'GET /api/v1/profiles', listing);
    if (empty) throw new ApiError(empty.message, 404);
    for (const { id, totals, durationNanos, labels } of profiles)
      found.push({
        id,
        cores: Number(totals.at(-1)?.value) / Number(durationNanos) || 0,
        commit: labels.commit,
      });
  }
  for (const { id, commit } of found.sort((a, b) => b.cores - a.cores).slice(0, limit))
    yield {
      profile: decodeDownload(await callForBytes(connection, 'GET /api/v1/profiles/{id}', { id })),
      commit,
    };
}

/** One sum, or with `byCommit` one for each commit. */
async function loadFromHistory(
  connection: Connection,
  selector: string,
  flags: PgoInputFlags,
  byCommit = false,
): Promise<OfCommit[]> {
  const { from = USUAL_RANGE, to, versions, busiest } = flags;
  const range = { from, to, kind: 'cpu' } as const;
  const selectors = versions ? await newestBuilds(connection, { selector, ...range }, versions) : [selector];
  const queries = selectors.map((one) => ({ selector: one, ...range }));
  const mergers = new Map<string, ProfileMerger>();
  const add = ({ profile, commit = '' }: OfCommit): void => {
    const key = byCommit ? commit : '';
    if (!mergers.has(key)) mergers.set(key, new ProfileMerger({ dropLabels: true }));
    mergers.get(key)?.add(profile);
  };
  if (busiest) for await (const part of busiestOf(connection, queries, busiest)) add(part);
  for (const query of busiest ? [] : queries) {
    if (byCommit) for await (const part of eachCommit(connection, query)) add(part);
    else add({ profile: await mergeOf(connection, query) });
  }
  return [...mergers].map(([commit, merger]) => ({ profile: merger.result(), commit }));
}

/** default.pgo is a sum over commits, so this always takes history. */
export const loadByCommit = (source: string, flags: PgoInputFlags): Promise<OfCommit[]> =>
  withConnection(flags, (connection) => loadFromHistory(connection, source, flags, true));

/** An app's default.pgo, or a slice of its history. */
export function loadFromServer(source: string, flags: PgoInputFlags): Promise<Profile> {
  return withConnection(flags, async (connection) =>
    needsHistory(source, flags)
      ? sumOf((await loadFromHistory(connection, source, flags)).map(({ profile }) => profile))
      : readProfile(source, await downloadProfile(connection, source), {}),
  );
}

export async function loadPgoSource(source: string, flags: PgoInputFlags): Promise<Profile> {
  if (!isSelector(source)) {
    if ((flags.versions || flags.busiest) && existsSync(source))
      throw new InputError(`--versions and --busiest choose from history, and ${source} is a file`);
    // The compiler takes an empty file as a profile with no samples, and people commit one as a placeholder.
    const stats = statSync(source, { throwIfNoEntry: false });
    if (stats?.isFile() && stats.size === 0) return new ProfileBuilder({ sampleTypes: [] }).build();
    return loadSources([source], { ...flags, maxProfileSize: MAX_PROFILE_BYTES });
  }
  return loadFromServer(source, flags).catch((error) => {
    throw source.includes('{') ? error : blame(`${source} is no file, and as an app`, error);
  });
}

/** The sum of some profiles. A single one is left as it is, since merging may join what the compiler keeps apart. */
export const sumOf = (profiles: readonly Profile[]): Profile =>
  profiles.length === 1 ? profiles[0] : mergeProfiles(profiles);

/** The edges of some profiles, with any weights and exclusions applied. */
export function edgesOf(
  profiles: readonly Profile[],
  { weights, noInline }: PgoInputFlags,
  samples?: number,
): EdgeTable {
  if (weights && weights.length !== profiles.length)
    throw new InputError(
      `--weights has ${weights.length} numbers for ${profiles.length} sources; give one for each`,
    );
  const table = weights ? weighTables(profiles.map(findEdges), weights) : findEdges(sumOf(profiles));
  const warning = fewSamplesWarning(samples ?? table.samples);
  if (warning) printWarning(warning);
  if (!noInline) return table;
  const { table: renamed, matched } = withoutInlining(table, noInline);
  if (matched === 0) printWarning('--no-inline matched no function that is called');
  return renamed;
}

export async function loadEdges(sources: readonly string[], flags: PgoInputFlags): Promise<EdgeTable> {
  return edgesOf(await Promise.all(sources.map((source) => loadPgoSource(source, flags))), flags);
}
