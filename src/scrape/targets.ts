import { existsSync } from 'node:fs';
import { z } from 'zod';
import type { Labels } from '../history/history.js';
import { seriesLabels } from '../history/labels.js';
import { checkAppName, toAppName } from '../pgo/app-name.js';
import { parseHttpUrl } from '../system/http.js';
import { checkedString, readJsonFile } from '../system/json-file.js';
import { blame } from '../text/errors.js';

const CPU_PATH = '/debug/pprof/profile';

export interface Target {
  readonly app: string;
  /** Where its CPU profile is. The query may hold a secret, so show it only through `redactUrl`. */
  readonly url: string;
  readonly headers: Readonly<Record<string, string>>;
  /** Unless it is named, its host and port, and any prefix of its path. */
  readonly instance: string;
  readonly labels: Labels;
}

/** What a target is called. Each part has a default. */
export interface TargetNames {
  readonly app?: string;
  readonly instance?: string;
  readonly labels?: Labels;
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
function makeTarget(address: string, names: TargetNames, path?: string): Target {
  const { url, headers } = parseHttpUrl(address);
  if (path) {
    const [pathname, ...query] = path.split('?');
    url.pathname = `${url.pathname.replace(/\/+$/, '')}/${pathname.replace(/^\/+/, '')}`;
    for (const [name, value] of new URLSearchParams(query.join('?'))) url.searchParams.set(name, value);
  } else url.pathname = cpuPathUnder(url.pathname);
  const app = names.app === undefined ? toAppName(url.host) : checkAppName(names.app);
  // Processes behind one proxy differ only in their paths.
  const prefix = url.pathname.replace(/(\/debug\/pprof)?\/[^/]*$/, '');
  const { instance: labelled, ...labels } = names.labels ?? {};
  const instance = names.instance || labelled || url.host + prefix;
  // Refused now, rather than by the server after every capture.
  seriesLabels(app, instance, labels);
  return { app, url: url.href, headers, instance, labels };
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
      instance: z.string().nullish(),
      // A number is refused, since the version 1.10 would become 1.1.
      labels: z.record(z.string(), z.string("a label's value must be in quotes")).nullish(),
    }),
  ),
);

function readTargetsFile(file: string, defaults: TargetNames): Target[] {
  const entries = readJsonFile(file, fileSchema, '[{"address": "http://localhost:6060", "app": "shop"}]');
  return entries.map(({ address, app, path, instance, labels }, at) => {
    const names = { app: app || defaults.app, instance: instance ?? undefined };
    try {
      return makeTarget(address, { ...names, labels: { ...defaults.labels, ...labels } }, path ?? undefined);
    } catch (error) {
      throw blame(`${file}: entry ${at + 1}`, error);
    }
  });
}

const looksLikeAddress = (text: string): boolean => /^([a-z][a-z0-9+.-]*:\/\/|[^/\\]*:\d+(\/|$))/i.test(text);

/** Targets from the command line: each argument is `name=URL`, a URL, or a targets file, read anew on each call. */
export function argumentTargets(
  args: readonly string[],
  app: string | undefined,
  labels: Labels = {},
): TargetSource {
  const defaults = { app, labels };
  const read = (arg: string): Target[] => {
    if (existsSync(arg)) return readTargetsFile(arg, defaults);
    const named = /^([^=:]*)=(.*)$/s.exec(arg);
    if (named) return [makeTarget(named[2], { app: named[1], labels })];
    return looksLikeAddress(arg) ? [makeTarget(arg, defaults)] : readTargetsFile(arg, defaults);
  };
  return () => args.flatMap(read);
}
