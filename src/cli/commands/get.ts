import { Argument, type Command } from 'commander';
import { callForBytes, callForJson } from '../../client/calls.js';
import type { Connection } from '../../client/connection.js';
import { exactSelector, formatSelector } from '../../history/selector.js';
import { buildName } from '../../profile/build.js';
import { unwrap } from '../../profile/pprof/decompress.js';
import { isTrace } from '../../profile/pprof/not-pprof.js';
import { formatBytes } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { formatTime } from '../../text/time.js';
import {
  addConnectionOptions,
  CONNECTION_VARIABLES,
  type ConnectionFlags,
  withConnection,
} from '../options/connection.js';
import { addExamples, countOption } from '../options/parsed.js';
import { kindOption, type QueryFlags, timeOption } from '../options/query.js';
import { readVariables } from '../options/variables.js';
import { printJson } from '../output/report.js';
import { formatTable, printNote, writeOutput } from '../output/terminal.js';
import { decodeDownload } from '../sources/decode-download.js';

export interface GetFlags extends ConnectionFlags, QueryFlags {
  readonly name?: string;
  readonly limit?: number;
  readonly json?: boolean;
  readonly output?: string;
}

interface Listing {
  readonly reply: object & { readonly isTruncated?: boolean; readonly empty?: { readonly message: string } };
  readonly heading: readonly string[];
  readonly rows: readonly (readonly (string | number)[])[];
}

export function define(command: Command): void {
  command
    .addArgument(
      new Argument('<what>', 'what to list; or `profile`, to save one').choices([
        'apps',
        'profiles',
        'labels',
        'targets',
        'findings',
        'profile',
      ]),
    )
    .argument('[selector]', `which profiles, like 'shop{env="prod"}' (default: all); or the id of one`)
    .addOption(kindOption('only this kind of profile'))
    .addOption(timeOption('--from <time>', 'only since then: -6h, RFC 3339 or Unix'))
    .addOption(timeOption('--to <time>', 'only before then'))
    .option('--name <label>', "with labels: list this label's values")
    .addOption(countOption('-n, --limit <count>', 'the most rows to list'))
    .option('--json', "the server's reply as JSON")
    .option('-o, --output <file>', 'with profile: where to write it; - for standard output');
  readVariables(addConnectionOptions(command), CONNECTION_VARIABLES).action(get);
  addExamples(
    command,
    'hotedge get apps',
    'hotedge get labels shop --name version',
    `hotedge get profiles 'shop{env="prod"}' --type heap --from -1h`,
    'hotedge get profile 5f0c6a1e9b7d4c3a8e2f1d0b9a8c7e6f -o heap.pprof',
  );
}

async function list(
  connection: Connection,
  what: string,
  selector: string | undefined,
  flags: GetFlags,
): Promise<Listing> {
  const { type: kind, from, to, limit, name } = flags;
  const query = { selector, kind, from, to, limit };
  if (what === 'targets') {
    const reply = await callForJson(connection, 'GET /api/v1/targets', {});
    const rows = reply.scrapers.flatMap(({ name, targets, isSilent }) =>
      targets
        .filter(({ app }) => !selector || app === selector)
        .map((one) => [
          one.app,
          one.instance,
          isSilent ? 'unwatched' : one.isPaused ? 'paused' : one.health,
          one.lastScrape ? formatTime(one.lastScrape) : '',
          name,
          one.lastError ?? one.warning ?? '',
        ]),
    );
    return { reply, heading: ['APP', 'INSTANCE', 'HEALTH', 'LAST SCRAPE', 'SCRAPER', 'ERROR'], rows };
  }
  if (what === 'findings') {
    if (!selector) throw new InputError('name the app, as in `hotedge get findings shop`');
    const reply = await callForJson(connection, 'GET /api/v1/findings', { app: selector });
    return {
      reply,
      heading: ['TIME', 'ENDED', 'FINDING'],
      rows: reply.findings.map(({ time, endedAt, summary }) => [
        formatTime(time),
        endedAt ? formatTime(endedAt) : '',
        summary,
      ]),
    };
  }
  if (what === 'apps') {
    const reply = await callForJson(connection, 'GET /api/v1/apps', query);
    const rows = reply.apps.map(
      ({ name, kinds, instanceCount, versions, deploys, profileCount, lastSeen }) => {
        const build = deploys[0]?.head ?? versions[0] ?? {};
        const version = build.version ?? build.commit ?? buildName(build);
        return [name, kinds.join(','), instanceCount, version, profileCount, formatTime(lastSeen)];
      },
    );
    return { reply, heading: ['NAME', 'KINDS', 'INSTANCES', 'VERSION', 'PROFILES', 'LAST SEEN'], rows };
  }
  if (what === 'profiles') {
    const reply = await callForJson(connection, 'GET /api/v1/profiles', query);
    const rows = reply.profiles.map(({ id, time, kind, labels: { app, ...labels } }) => [
      id,
      formatTime(time),
      kind,
      formatSelector(exactSelector({ app, ...labels })),
    ]);
    return { reply, heading: ['ID', 'TIME', 'KIND', 'LABELS'], rows };
  }
  if (name === undefined) {
    const reply = await callForJson(connection, 'GET /api/v1/labels', query);
    return {
      reply,
      heading: ['NAME', 'VALUES'],
      rows: reply.labels.map(({ name, valueCount }) => [name, valueCount]),
    };
  }
  const reply = await callForJson(connection, 'GET /api/v1/labels/{name}', { ...query, name });
  const rows = reply.values.map(({ value, profileCount, firstSeen, lastSeen }) => [
    value,
    profileCount,
    formatTime(firstSeen),
    formatTime(lastSeen),
  ]);
  return { reply, heading: ['VALUE', 'PROFILES', 'FIRST SEEN', 'LAST SEEN'], rows };
}

async function save(id: string | undefined, flags: GetFlags): Promise<void> {
  const { output } = flags;
  if (!id || !output)
    throw new InputError('write `hotedge get profile ID -o FILE`; `hotedge get profiles` lists the ids');
  const bytes = await withConnection(flags, (connection) =>
    callForBytes(connection, 'GET /api/v1/profiles/{id}', { id }),
  );
  if (!isTrace(unwrap(bytes).content)) decodeDownload(bytes);
  await writeOutput(output, bytes);
  if (output !== '-') printNote(`Wrote ${output} (${formatBytes(bytes.length)})`);
}

export async function get(what: string, selector: string | undefined, flags: GetFlags): Promise<void> {
  if (what === 'profile') return save(selector, flags);
  if (flags.output)
    throw new InputError(
      '-o saves one profile, as in `hotedge get profile ID -o FILE`; redirect a list with >',
    );
  if (flags.name !== undefined && what !== 'labels')
    throw new InputError('--name is only for `hotedge get labels`');
  const { reply, heading, rows } = await withConnection(flags, (connection) =>
    list(connection, what, selector, flags),
  );
  if (flags.json) return printJson(reply);
  if (rows.length === 0)
    return printNote(
      reply.empty?.message ??
        (flags.name ? `none of those profiles has the label ${flags.name}` : `there are no ${what}`),
    );
  process.stdout.write(formatTable([heading, ...rows.map((row) => row.map(String))]));
  if (reply.isTruncated) printNote('There are more; raise --limit, or narrow the selector');
}
