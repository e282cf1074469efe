import { existsSync } from 'node:fs';
import { z } from 'zod';
import { checkAppName, toAppName } from '../pgo/app-name.js';
import { parseHttpUrl } from '../system/http.js';
import { checkedString, readJsonFile } from '../system/json-file.js';

const CPU_PATH = '/debug/pprof/profile';

export interface Target {
  readonly app: string;
  /** Where its CPU profile is. The query may hold a secret, so show it only through `redactUrl`. */
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
}

/** The targets as they are now. It throws if they cannot be read. */
export type TargetSource = () => Target[];

/** An address may be the service itself, a prefix that pprof's handlers are under, or the CPU handler. */
function cpuPathUnder(path: string): string {
  const trimmed = path.replace(/\/+$/, '');
  if (trimmed.endsWith('/profile')) return trimmed;
  return trimmed.endsWith('/pprof') ? `${trimmed}/profile` : trimmed + CPU_PATH;
}

/** An app that is not named takes its name from the address, as in `localhost-6060`. */
function makeTarget(address: string, app: string | undefined, path?: string): Target {
  const { url, headers } = parseHttpUrl(address);
  if (path) {
    const [pathname, ...query] = path.split('?');
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/${pathname.replace(/^\/+/, '')}`;
    for (const [name, value] of new URLSearchParams(query.join('?'))) url.searchParams.set(name, value);
  } else url.pathname = cpuPathUnder(url.pathname);
  return { app: app === undefined ? toAppName(url.host) : checkAppName(app), url: url.href, headers };
}

const fileSchema = z.array(
  // Go's JSON ignores the case of keys, so autopgo's files may have any.
  z.preprocess(
    (entry) =>
      entry?.constructor === Object
        ? Object.fromEntries(Object.entries(entry).map(([key, value]) => [key.toLowerCase(), value]))
        : entry,
    z.object({
      address: checkedString(parseHttpUrl),
      path: z.string().nullish(),
      app: checkedString((name) => name === '' || checkAppName(name)).nullish(),
    }),
  ),
);

function readTargetsFile(file: string, defaultApp: string | undefined): Target[] {
  const entries = readJsonFile(file, fileSchema, '[{"address": "http://localhost:6060", "app": "shop"}]');
  return entries.map(({ address, app, path }) => makeTarget(address, app || defaultApp, path ?? undefined));
}

const looksLikeAddress = (text: string): boolean => /^([a-z][a-z0-9+.-]*:\/\/|[^/\\]*:\d+(\/|$))/i.test(text);

/** Targets from the command line: each argument is `name=URL`, a URL, or a targets file, read anew on each call. */
export function argumentTargets(args: readonly string[], defaultApp: string | undefined): TargetSource {
  const read = (arg: string): Target[] => {
    if (existsSync(arg)) return readTargetsFile(arg, defaultApp);
    const named = /^([^=:]*)=(.*)$/s.exec(arg);
    if (named) return [makeTarget(named[2], named[1])];
    return looksLikeAddress(arg) ? [makeTarget(arg, defaultApp)] : readTargetsFile(arg, defaultApp);
  };
  return () => args.flatMap(read);
}
