import type { Duplex } from 'node:stream';
import type { Labels } from '../profile/series-labels.js';
import { seriesLabels } from '../profile/series-labels.js';
import type { ClientTls } from '../system/net/credentials.js';
import { parseHttpUrl } from '../system/net/http.js';
import { toAppName } from '../text/app-name.js';
import { InputError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';

export const SCRAPED_KINDS = [
  'cpu',
  'heap',
  'goroutine',
  'block',
  'mutex',
  'threadcreate',
  'goroutineleak',
  'trace',
] as const;
export type ScrapedKind = (typeof SCRAPED_KINDS)[number];

export interface Target extends Access {
  readonly app: string;
  /** Where its CPU profile is. The query may hold a secret, so show it only through `redactUrl`. */
  readonly url: string;
  /** Which of the several addresses of the URL's host it is at. */
  readonly address?: string;
  /** Unless it is named, its host and port, and any prefix of its path. */
  readonly instance: string;
  readonly labels: Labels;
  /** For a target that says which kinds it serves, the URL of each. */
  readonly urls?: Readonly<Partial<Record<ScrapedKind, string>>>;
  /** In bytes. With it, the target's memory is watched. */
  readonly memoryLimit?: number;
  readonly lastOomKill?: { readonly time: number; readonly startedAt?: number };
  /** Connects to one of its ports through Kubernetes: always, or only where a direct connection is refused. */
  readonly tunnel?: { readonly isOnlyWay: boolean; open(port: number, signal: AbortSignal): Promise<Duplex> };
}

/** How to get past a target's guard. */
export interface Access {
  readonly headers: Readonly<Record<string, string>>;
  /** Read for each request, so that the token can rotate. */
  readonly tokenFile?: string;
  readonly tls?: ClientTls;
}

/** What a target is called and how it is reached. Each part has a default. */
export type TargetSettings = Partial<Omit<Target, 'url'>>;

const CPU_PATH = '/debug/pprof/profile';

/** An address may be the service itself, a prefix that pprof's handlers are under, or the CPU handler. */
function cpuPathUnder(path: string): string {
  const trimmed = path.replace(/\/+$/, '');
  if (trimmed.endsWith('/profile')) return trimmed;
  return trimmed.endsWith('/pprof') ? `${trimmed}/profile` : trimmed + CPU_PATH;
}

/** An app that is not named takes its name from the address, as in `localhost-6060`. `path` is the CPU handler's. */
export function makeTarget(address: string, settings: TargetSettings, path?: string): Target {
  const { url, headers } = parseHttpUrl(address);
  if (path) {
    const [pathname, ...query] = path.split('?');
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/${pathname.replace(/^\/+/, '')}`;
    for (const [name, value] of new URLSearchParams(query.join('?'))) url.searchParams.set(name, value);
  } else url.pathname = cpuPathUnder(url.pathname);
  const app = settings.app ?? toAppName(url.host);
  // Processes behind one proxy differ only in their paths.
  const prefix = url.pathname.replace(/(\/debug\/pprof)?\/[^/]*$/, '');
  const { instance: labelled, ...labels } = settings.labels ?? {};
  const instance = settings.instance || labelled || url.host + prefix;
  // Refused now, rather than by the server after every capture.
  seriesLabels(app, instance, labels);
  const tokenFile = headers.authorization ? undefined : settings.tokenFile;
  return {
    ...settings,
    app,
    url: url.href,
    headers: { ...settings.headers, ...headers },
    tokenFile,
    instance,
    labels,
  };
}

/** A handler beside the CPU profile's. With `seconds`, Go would subtract the memory in use as well. */
export function urlBeside(target: Target, name: string): URL {
  const url = new URL(target.url);
  url.pathname = url.pathname.replace(/[^/]*\/?$/, name);
  for (const parameter of ['seconds', 'debug'])
    if (url.searchParams.has(parameter)) url.searchParams.delete(parameter);
  return url;
}

/**
 * What the allocations and contention of a target's profile count. A pod may name one of godeltaprof's
 * handlers, which count from the last request, or ask Go's own for a number of seconds.
 */
export function countersOf({ urls }: Target, kind: ScrapedKind): 'delta' | 'cumulative' {
  const own = urls?.[kind];
  if (!own) return 'cumulative';
  const { pathname, searchParams } = new URL(own);
  return /\/delta_(heap|block|mutex)\/?$/.test(pathname) || searchParams.get('seconds')
    ? 'delta'
    : 'cumulative';
}

export function parseKinds(text: string): ScrapedKind[] {
  const names = text
    .toLowerCase()
    .split(',')
    .map((name) => name.trim());
  const unknown = names.find((name) => name !== 'all' && !SCRAPED_KINDS.some((kind) => kind === name));
  // A trace costs the service more than a profile does, so it must be named.
  if (unknown === undefined)
    return SCRAPED_KINDS.filter(
      (kind) => names.includes(kind) || (names.includes('all') && kind !== 'trace'),
    );
  const hint = unknown === 'allocs' ? ' (heap has the allocations too)' : '';
  throw new InputError(`"${excerpt(unknown)}" is not one of ${SCRAPED_KINDS.join(', ')} and all${hint}`);
}
