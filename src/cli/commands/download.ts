import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { ApiError } from '../../client/api-error.js';
import { callForBytes, callForJson } from '../../client/calls.js';
import { downloadProfile } from '../../client/pgo.js';
import { compactBytes } from '../../pgo/edges/compact.js';
import { fewSamplesWarning } from '../../pgo/edges/table.js';
import type { Rename } from '../../pgo/rebase/renames.js';
import { startLineWarning } from '../../profile/cpu-profile.js';
import type { Profile } from '../../profile/model.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { totalValues } from '../../profile/totals.js';
import { formatBytes } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { plural } from '../../text/plural.js';
import { addConnectionOptions, CONNECTION_VARIABLES, withConnection } from '../options/connection.js';
import { addExamples } from '../options/parsed.js';
import { readVariables } from '../options/variables.js';
import { printNote, printWarning, writeOutput } from '../output/terminal.js';
import { decodeDownload } from '../sources/decode-download.js';
import {
  addPgoInputOptions,
  edgesOf,
  loadByCommit,
  loadFromServer,
  needsHistory,
  type PgoInputFlags,
  sumOf,
} from '../sources/pgo.js';
import { describeRecovery, Rebaser, renameOption } from '../sources/pgo-rebase.js';

interface DownloadFlags extends PgoInputFlags {
  readonly output: string;
  readonly optional?: boolean;
  readonly compact?: boolean;
  readonly stable?: boolean;
  readonly pin?: string;
  readonly rebase?: boolean;
  readonly rename?: Rename[];
}

interface Fetched {
  readonly bytes: Uint8Array;
  readonly description: string;
}

export function define(command: Command): void {
  command
    .argument('<app...>', 'the app whose default.pgo to fetch, or selectors like \'shop{env="prod"}\'')
    .option('-o, --output <file>', 'where to write it; - for standard output', 'default.pgo')
    .option('--optional', 'warn and exit 0 if there is no profile or no server, for build scripts')
    .option('--compact', 'keep only what the compiler reads, which gives the same binary')
    .option('--stable', 'the newest release: a compact profile that changes only when what is hot does')
    .addOption(new Option('--pin <digest>', 'one release, for a reproducible build').conflicts('optional'))
    .addOption(
      new Option(
        '--rebase',
        "carry each profile over from its commit label to this folder's source",
      ).conflicts(['stable', 'pin']),
    )
    .addOption(renameOption().implies({ rebase: true }).conflicts(['stable', 'pin']));
  readVariables(addConnectionOptions(addPgoInputOptions(command)), [
    ...CONNECTION_VARIABLES,
    'output',
    'optional',
    'compact',
    'stable',
  ]).action(download);
  addExamples(
    command,
    'hotedge download shop -o cmd/shop/default.pgo',
    'hotedge download shop --stable --optional && go build',
    'hotedge download shop --rebase',
    `hotedge download 'shop{env="prod"}' --versions 2 --compact`,
  );
}

function describeFull(profile: Profile): string {
  const [samples = 0n] = totalValues(profile);
  const warning =
    samples === 0n
      ? 'the profile has no samples, so it will change nothing; put the service under load'
      : (startLineWarning(profile) ?? fewSamplesWarning(Number(samples)));
  if (warning) printWarning(warning);
  return plural(samples, 'sample');
}

/** A compact profile has a sample for each call, so only the list knows how many were taken. */
async function samplesBehind(app: string, digest: string, flags: DownloadFlags): Promise<number | undefined> {
  const { releases } = await withConnection(flags, (connection) =>
    callForJson(connection, 'GET /api/v1/pgo/{app}/releases', { app }),
  );
  return releases.find((one) => one.digest === digest)?.samples;
}

async function fetchRelease([app, ...others]: string[], flags: DownloadFlags): Promise<Fetched> {
  if (others.length > 0 || needsHistory(app, flags) || flags.weights)
    throw new InputError("releases are of one app's default.pgo; to choose from history, use --compact");
  const release = flags.pin?.toLowerCase().replace(/^sha256:/, '') ?? 'stable';
  const bytes = await withConnection(flags, (connection) =>
    callForBytes(connection, 'GET /api/v1/pgo/{app}/releases/{release}', { app, release }),
  );
  const digest = hash('sha256', bytes);
  // Listing may make a new release and wait for uploads, which a pinned build must not do.
  const samples = release === 'stable' ? await samplesBehind(app, digest, flags) : undefined;
  const table = edgesOf([decodeDownload(bytes)], flags, samples);
  if (flags.pin && !digest.startsWith(release))
    throw new InputError(`the server sent ${digest}, not ${release}; nothing was saved`);
  return { bytes: flags.noInline ? compactBytes(table) : bytes, description: `release ${digest}` };
}

async function fetchRebased(apps: string[], flags: DownloadFlags): Promise<Profile[]> {
  const rebaser = new Rebaser(flags.rename);
  const loaded = await Promise.all(apps.map((app) => loadByCommit(app, flags)));
  if (loaded.flat().some(({ commit }) => !commit))
    printWarning(
      'some profiles have no commit label, so they keep their lines; add one with --label commit=…',
    );
  const profiles = loaded.map((parts) => rebaser.rebase(parts));
  printNote(describeRecovery(rebaser.finish()));
  return profiles;
}

async function fetchProfile(apps: string[], flags: DownloadFlags): Promise<Fetched> {
  if (flags.stable || flags.pin !== undefined) return fetchRelease(apps, flags);
  const isCompact = flags.compact || flags.weights || flags.noInline;
  if (!isCompact && !flags.rebase && apps.length === 1 && !needsHistory(apps[0], flags)) {
    const bytes = await withConnection(flags, (connection) => downloadProfile(connection, apps[0]));
    return { bytes, description: describeFull(decodeDownload(bytes)) };
  }
  const profiles = await (flags.rebase
    ? fetchRebased(apps, flags)
    : Promise.all(apps.map((app) => loadFromServer(app, flags))));
  if (isCompact) {
    const table = edgesOf(profiles, flags);
    return { bytes: compactBytes(table), description: plural(table.edges.length, 'edge') };
  }
  const sum = sumOf(profiles);
  return { bytes: encodeProfile(sum), description: describeFull(sum) };
}

async function download(apps: string[], flags: DownloadFlags): Promise<void> {
  const { output } = flags;
  try {
    const { bytes, description } = await fetchProfile(apps, flags);
    await writeOutput(output, bytes);
    if (output !== '-') printNote(`Wrote ${output}: ${description}, ${formatBytes(bytes.length)}`);
  } catch (error) {
    // A refused token is not an absence: it would go unnoticed in every later build.
    const isAbsent = error instanceof ApiError && (error.status === 404 || error.isTemporary);
    if (!isAbsent || !flags.optional) throw error;
    printWarning(
      `${error.message}. ${existsSync(output) ? `Keeping the old ${output}` : 'Going on without a profile'}`,
    );
  }
}
