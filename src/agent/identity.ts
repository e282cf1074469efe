import { existsSync, readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { unescape as percentDecode } from 'node:querystring';
import { decodeText } from '../text/decode.js';
import { definedLabels } from '../text/labels.js';
import { redactUrl } from '../text/printable.js';

// Who the profiles are from: by the options, then hotedge's variables, Datadog's and OpenTelemetry's, and then the build.

export interface IdentityOptions {
  readonly service?: string;
  readonly env?: string;
  readonly version?: string;
  readonly commit?: string;
  /** The default is the host's name and the process id. */
  readonly instance?: string;
  readonly tags?: Readonly<Record<string, string>>;
}

export interface Identity {
  readonly app: string;
  readonly instance: string;
  readonly labels: Readonly<Record<string, string>>;
}

type Variables = Readonly<Record<string, string | undefined>>;

const COMMIT_VARIABLES = [
  'GIT_COMMIT',
  'GIT_SHA',
  'COMMIT_SHA',
  'SOURCE_COMMIT',
  'GITHUB_SHA',
  'CIRCLE_SHA1',
  'CI_COMMIT_SHA',
  'BUILDKITE_COMMIT',
  'BITBUCKET_COMMIT',
  'HEROKU_SLUG_COMMIT',
  'RENDER_GIT_COMMIT',
  'VERCEL_GIT_COMMIT_SHA',
];

/** Datadog's tags are `name:value`, between commas or spaces. OpenTelemetry's are `name=value`, percent-encoded. */
function parseTags(text = '', decode = (part: string): string => part): Record<string, string> {
  const pairs = text
    .split(text.includes(',') ? ',' : ' ')
    .map((pair) => /^([^:=]+)[:=](.+)$/.exec(pair.trim()));
  return Object.fromEntries(
    pairs.flatMap((pair) => (pair ? [[pair[1].trim(), decode(pair[2].trim())]] : [])),
  );
}

function readIfThere(...path: string[]): string | undefined {
  try {
    return decodeText(readFileSync(join(...path))).trim();
  } catch {
    return undefined;
  }
}

/** The nearest of a name, from the main script's folder up. */
function findUp(name: string, folder = dirname(resolve(process.argv[1] ?? 'script'))): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : findUp(name, dirname(folder));
}

function readManifest(): {
  name?: string;
  version?: string;
  gitHead?: string;
  repository?: string | { url?: string };
} {
  try {
    return JSON.parse(readIfThere(findUp('package.json') ?? '') ?? '{}');
  } catch {
    return {};
  }
}

function checkedOutCommit(): string | undefined {
  const git = findUp('.git');
  const head = git && readIfThere(git, 'HEAD');
  if (!git || !head?.startsWith('ref: ')) return head;
  const branch = head.slice('ref: '.length);
  return (
    readIfThere(git, branch) ??
    readIfThere(git, 'packed-refs')
      ?.split('\n')
      .find((line) => line.endsWith(` ${branch}`))
      ?.split(' ')[0]
  );
}

export function findIdentity(options: IdentityOptions, variables: Variables = process.env): Identity {
  const { HOTEDGE_TAGS, DD_TAGS, OTEL_RESOURCE_ATTRIBUTES } = variables;
  const [ours, datadog, telemetry] = [
    { ...parseTags(HOTEDGE_TAGS), ...options.tags },
    parseTags(DD_TAGS),
    parseTags(OTEL_RESOURCE_ATTRIBUTES, percentDecode),
  ];
  const manifest = readManifest();
  const tags = { ...telemetry, ...datadog, ...ours };
  /** `others` are the tags that mean the same, which then make no label of their own. */
  const find = (
    name: 'service' | 'env' | 'version' | 'commit' | 'instance' | 'repository',
    theirs: string | undefined,
    ...others: string[]
  ): string | undefined => {
    const tagged = [datadog, telemetry].flatMap((some) => [name, ...others].map((tag) => some[tag]));
    for (const tag of [name, ...others]) delete tags[tag];
    const own = (options as Record<string, string | undefined>)[name];
    return [own, variables[`HOTEDGE_${name.toUpperCase()}`], ours[name], theirs, ...tagged].find(Boolean);
  };
  const app =
    find(
      'service',
      variables.HOTEDGE_APP || variables.DD_SERVICE || datadog.service || variables.OTEL_SERVICE_NAME,
      'service.name',
    ) ??
    manifest.name ??
    'node';
  const instance = find('instance', undefined, 'service.instance.id') ?? `${hostname()}:${process.pid}`;
  const repository =
    find('repository', variables.DD_GIT_REPOSITORY_URL, 'git.repository_url', 'vcs.repository.url.full') ??
    (typeof manifest.repository === 'object' ? manifest.repository?.url : manifest.repository);
  const named = {
    env: find('env', variables.DD_ENV, 'deployment.environment.name', 'deployment.environment'),
    version: find('version', variables.DD_VERSION, 'service.version') ?? manifest.version,
    commit:
      find('commit', variables.DD_GIT_COMMIT_SHA, 'git.commit.sha', 'vcs.ref.head.revision') ??
      manifest.gitHead ??
      COMMIT_VARIABLES.map((name) => variables[name]).find(Boolean) ??
      checkedOutCommit(),
    repository: repository && redactUrl(repository.replace(/^git\+/, '')),
  };
  return { app, instance, labels: definedLabels({ ...tags, ...named }) };
}
