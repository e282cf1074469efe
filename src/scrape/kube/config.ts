// Finding a cluster and its credentials, as kubectl does.

import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { parse as parseYaml } from 'yaml';
import { z } from 'zod';
import { readSettingsText } from '../../system/files.js';
import { basicHeader, bearerHeader, clientTls, readToken } from '../../system/net/credentials.js';
import { hostAndPort, parseHttpUrl } from '../../system/net/http.js';
import { parseProxy } from '../../system/net/proxy.js';
import { checkEncoding, optionalText as text } from '../../system/settings-file.js';
import { InputError } from '../../text/errors.js';
import { definedLabels } from '../../text/labels.js';
import { excerpt } from '../../text/printable.js';
import type { DiscoveryApi } from '../discovery/api.js';
import { credentialPlugin, execSchema } from './exec-plugin.js';

const SERVICE_ACCOUNT_FOLDER = '/var/run/secrets/kubernetes.io/serviceaccount';

/** kubectl's flags. */
export interface KubeOverrides {
  readonly kubeconfig?: string;
  readonly context?: string;
  readonly cluster?: string;
  readonly user?: string;
  readonly server?: string;
  readonly token?: string;
  readonly certificateAuthority?: string;
  readonly clientCertificate?: string;
  readonly clientKey?: string;
  readonly tlsServerName?: string;
  readonly insecureSkipTlsVerify?: boolean;
  readonly as?: string;
  readonly asGroup?: readonly string[];
}

export interface KubeApi extends DiscoveryApi {
  /** The context's, or the pod's own. */
  readonly namespace: string;
}

const clusterSchema = z.object({
  server: text,
  'certificate-authority': text,
  'certificate-authority-data': text,
  'tls-server-name': text,
  'proxy-url': text,
  'insecure-skip-tls-verify': z.boolean().nullish(),
});
const userSchema = z.object({
  ...{ token: text, tokenFile: text, username: text, password: text, as: text },
  ...{
    'client-certificate': text,
    'client-certificate-data': text,
    'client-key': text,
    'client-key-data': text,
  },
  'as-groups': z.array(z.string()).nullish(),
  exec: execSchema.nullish(),
  'auth-provider': z.object({ config: z.object({ 'id-token': text }).nullish() }).nullish(),
});
const configSchema = z.object({
  'current-context': text,
  contexts: z
    .array(z.object({ name: z.string(), context: z.object({ cluster: text, user: text, namespace: text }) }))
    .nullish(),
  clusters: z.array(z.object({ name: z.string(), cluster: clusterSchema })).nullish(),
  users: z.array(z.object({ name: z.string(), user: userSchema.nullish() })).nullish(),
});

type Config = z.infer<typeof configSchema> & { readonly folder: string };

function readConfig(path: string): Config {
  const content = readSettingsText(path);
  let value: unknown;
  try {
    value = parseYaml(content, { logLevel: 'error', uniqueKeys: false });
  } catch (error) {
    // The parser's message quotes the file, which holds secrets.
    const line = (error as { linePos?: { line: number }[] }).linePos?.[0].line;
    throw new InputError(
      `${path}: ${line ? `line ${line} is` : 'this is'} not valid YAML; check it with \`kubectl config view\``,
    );
  }
  const { data, error } = configSchema.safeParse(value ?? {});
  if (data) return { ...checkEncoding(path, content, data), folder: dirname(path) };
  throw new InputError(
    `${path}: this is not a kubeconfig (${excerpt([...error.issues[0].path, error.issues[0].message].join(': '))}); check it with \`kubectl config view\``,
  );
}

/** The first file that has the name wins. */
function findNamed<Key extends 'contexts' | 'clusters' | 'users'>(
  configs: readonly Config[],
  key: Key,
  name: string | undefined,
): (NonNullable<Config[Key]>[number] & { folder: string }) | undefined {
  if (!name) return undefined;
  const all = configs.flatMap((config) =>
    (config[key] ?? []).map((entry) => ({ ...entry, folder: config.folder })),
  );
  const found = all.find((entry) => entry.name === name);
  if (found) return found;
  throw new InputError(
    `the kubeconfig has no ${key.slice(0, -1)} "${excerpt(name)}"; it has ${excerpt(all.map((entry) => entry.name).join(', ')) || 'none'}`,
  );
}

function inClusterConfig(env: NodeJS.ProcessEnv, folder: string): Config {
  const namespace = existsSync(join(folder, 'namespace')) ? readToken(join(folder, 'namespace')) : undefined;
  const server = `https://${hostAndPort(env.KUBERNETES_SERVICE_HOST as string, env.KUBERNETES_SERVICE_PORT || 443)}`;
  const name = 'in-cluster';
  const config = configSchema.parse({
    'current-context': name,
    contexts: [{ name, context: { cluster: name, user: name, namespace } }],
    clusters: [{ name, cluster: { server, 'certificate-authority': 'ca.crt' } }],
    users: [{ name, user: { tokenFile: 'token' } }],
  });
  return { ...config, folder };
}

function findConfigs(given: string | undefined, env: NodeJS.ProcessEnv, accountFolder: string): Config[] {
  if (given) return [readConfig(given)];
  if (!env.KUBECONFIG && env.KUBERNETES_SERVICE_HOST) return [inClusterConfig(env, accountFolder)];
  return (env.KUBECONFIG?.split(delimiter) ?? [join(homedir(), '.kube', 'config')])
    .filter((path) => existsSync(path))
    .map(readConfig);
}

export function openKubeApi(
  flags: KubeOverrides,
  env = process.env,
  accountFolder = SERVICE_ACCOUNT_FOLDER,
): KubeApi {
  const configs = findConfigs(flags.kubeconfig, env, accountFolder);
  const context = findNamed(
    configs,
    'contexts',
    flags.context ?? configs.find((config) => config['current-context'])?.['current-context'],
  )?.context;
  const { cluster, folder: clusterFolder = '' } =
    findNamed(configs, 'clusters', flags.cluster ?? context?.cluster) ?? {};
  const { user, folder: userFolder = '' } = findNamed(configs, 'users', flags.user ?? context?.user) ?? {};
  const server = flags.server ?? cluster?.server;
  if (!server)
    throw new InputError(
      'no Kubernetes cluster was found; give --kubeconfig or KUBECONFIG, with a current context, or run inside a pod',
    );

  const pem = (
    flag: string | undefined,
    data: string | undefined,
    file: string | undefined,
    folder: string,
  ): string | undefined =>
    data && !flag
      ? Buffer.from(data, 'base64').toString()
      : (flag ?? file) && readSettingsText(flag ?? resolve(folder, file as string));
  const parts = {
    ca: pem(
      flags.certificateAuthority,
      cluster?.['certificate-authority-data'],
      cluster?.['certificate-authority'],
      clusterFolder,
    ),
    cert: pem(
      flags.clientCertificate,
      user?.['client-certificate-data'],
      user?.['client-certificate'],
      userFolder,
    ),
    key: pem(flags.clientKey, user?.['client-key-data'], user?.['client-key'], userFolder),
    serverName: flags.tlsServerName ?? cluster?.['tls-server-name'],
    isInsecure: flags.insecureSkipTlsVerify ?? cluster?.['insecure-skip-tls-verify'] ?? false,
  };
  const tls = clientTls(parts);
  const plugin =
    user?.exec && !flags.token
      ? credentialPlugin(user.exec, userFolder, { server, ca: parts.ca })
      : undefined;
  const groups = flags.asGroup ?? user?.['as-groups'] ?? [];
  const impersonation = {
    ...definedLabels({ 'impersonate-user': flags.as ?? user?.as }),
    // A header for each, since Kubernetes does not split one at its commas.
    ...(groups.length > 0 && { 'impersonate-group': [...groups] }),
  };
  const proxy = cluster?.['proxy-url'];
  return {
    name: 'Kubernetes',
    route: { proxy: proxy ? parseProxy(proxy, "the kubeconfig's proxy-url") : undefined },
    url: parseHttpUrl(server.includes('://') ? server : `https://${server}`).url.href.replace(/\/+$/, ''),
    namespace: context?.namespace ?? 'default',
    permissions:
      'the account must be allowed to get, list and watch pods, and for a port-forward to get and create pods/portforward',
    onRefused: plugin?.forget,
    async credentials() {
      const issued = await plugin?.get();
      const token =
        flags.token ??
        issued?.token ??
        (user?.tokenFile
          ? readToken(resolve(userFolder, user.tokenFile))
          : (user?.token ?? user?.['auth-provider']?.config?.['id-token']));
      const authorization = token
        ? bearerHeader(token)
        : user?.username && basicHeader(`${user.username}:${user.password ?? ''}`);
      return {
        headers: { ...authorization, ...impersonation },
        tls: issued?.clientKeyData
          ? clientTls({ ...parts, cert: issued.clientCertificateData, key: issued.clientKeyData })
          : tls,
      };
    },
  };
}
