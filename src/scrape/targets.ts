// Targets from the command line and from files.

import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { z } from 'zod';
import { basicHeader, bearerHeader, readClientTls } from '../system/net/credentials.js';
import { parseHttpUrl } from '../system/net/http.js';
import { checkedString, readJsonFile, optionalText as text } from '../system/settings-file.js';
import { checkAppName } from '../text/app-name.js';
import { parseBytes } from '../text/bytes.js';
import { blame } from '../text/errors.js';
import type { Target, TargetSettings } from './target.js';
import { makeTarget } from './target.js';

/** The targets as they are now. It throws if they cannot be read. */
export type TargetSource = () => Target[];

/** Go's JSON ignores the case of keys, so autopgo's files may have any. */
const lowerCaseKeys = (entry: unknown): unknown =>
  entry?.constructor === Object
    ? Object.fromEntries(Object.entries(entry).map(([key, value]) => [key.toLowerCase(), value]))
    : entry;

const entrySchema = z.object({
  address: checkedString(parseHttpUrl),
  path: text,
  app: checkedString((name) => name === '' || checkAppName(name)).nullish(),
  instance: text,
  // A number is refused, since the version 1.10 would become 1.1.
  labels: z.record(z.string(), z.string("a label's value must be in quotes")).nullish(),
  memorylimit: z.union([z.number().min(0), checkedString(parseBytes)]).nullish(),
  token: text,
  tokenfile: text,
  username: text,
  password: text,
  tls: z
    .preprocess(lowerCaseKeys, z.strictObject({ ca: text, cert: text, key: text, servername: text }))
    .nullish(),
});

function toTarget(entry: z.infer<typeof entrySchema>, defaults: TargetSettings, folder: string): Target {
  const { token, tokenfile, username, password = '', tls, memorylimit } = entry;
  const near = (path: string | undefined): string | undefined => path && resolve(folder, path);
  const headers = token ? bearerHeader(token) : username && basicHeader(`${username}:${password}`);
  const settings = {
    ...defaults,
    ...((headers || tokenfile) && { headers: headers || {}, tokenFile: near(tokenfile) }),
    ...(tls && {
      tls: readClientTls({
        ca: near(tls.ca),
        cert: near(tls.cert),
        key: near(tls.key),
        serverName: tls.servername,
      }),
    }),
    app: entry.app || defaults.app,
    instance: entry.instance,
    labels: { ...defaults.labels, ...entry.labels },
    memoryLimit: memorylimit ? parseBytes(String(memorylimit)) : defaults.memoryLimit,
  };
  return makeTarget(entry.address, settings, entry.path);
}

function readTargetsFile(file: string, defaults: TargetSettings): Target[] {
  const entries = readJsonFile(
    file,
    z.array(z.preprocess(lowerCaseKeys, entrySchema)),
    '[{"address": "http://localhost:6060", "app": "shop"}]',
  );
  return entries.map((entry, at) => {
    try {
      return toTarget(entry, defaults, dirname(file));
    } catch (error) {
      throw blame(`${file}: entry ${at + 1}`, error);
    }
  });
}

export const looksLikeAddress = (text: string): boolean =>
  /^([a-z][a-z0-9+.-]*:\/\/|[^/\\]*:\d+(\/|\?|$))/i.test(text);

/** Targets from the command line: each argument is `name=URL`, a URL, or a targets file, read anew on each call. */
export function argumentTargets(args: readonly string[], defaults: TargetSettings = {}): TargetSource {
  const read = (arg: string): Target[] => {
    if (existsSync(arg)) return readTargetsFile(arg, defaults);
    const named = /^([^=:]*)=(.*)$/s.exec(arg);
    if (named) return [makeTarget(named[2], { ...defaults, app: checkAppName(named[1]) })];
    return looksLikeAddress(arg) ? [makeTarget(arg, defaults)] : readTargetsFile(arg, defaults);
  };
  return () => args.flatMap(read);
}
