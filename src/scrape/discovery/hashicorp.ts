// Consul's catalog and Nomad's services, configured by their usual variables.

import { isGoTrue } from '../../system/driver-url.js';
import type { TlsParts } from '../../system/net/credentials.js';
import { basicHeader, readClientTls, readToken } from '../../system/net/credentials.js';
import { hostAndPort, parseHttpUrl } from '../../system/net/http.js';
import { mapConcurrently } from '../../system/pacing.js';
import { definedLabels } from '../../text/labels.js';
import { excerpt } from '../../text/printable.js';
import type { Target } from '../target.js';
import { makeTarget } from '../target.js';
import type { DiscoveryApi } from './api.js';
import { askApi, DiscoveryError } from './api.js';
import type { Marks } from './conventions.js';
import { autopgoMarks, buildLabels } from './conventions.js';
import type { DiscoverySettings, Listing } from './discovery.js';
import { orSkipped } from './discovery.js';

const ASKED_AT_ONCE = 8;
const UNIX_SCHEME = /^unix:\/\//;

type Variables = Readonly<Record<string, string | undefined>>;

interface Registration {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly tags: readonly string[] | null;
  readonly meta?: Marks | null;
  readonly labels: Marks;
}

const marksOf = (tags: Registration['tags']): Marks =>
  Object.fromEntries((tags ?? []).map((tag) => [tag.split('=', 1)[0], tag.slice(tag.indexOf('=') + 1)]));
const asksForScraping = (tags: Registration['tags']): boolean =>
  tags?.includes('autopgo.scrape=true') ?? false;

function toTargets(
  { name, host, port, tags, meta, labels }: Registration,
  settings: DiscoverySettings,
): Target[] {
  return orSkipped(`the service ${name}`, settings, () => {
    const marks = { ...meta, ...marksOf(tags) };
    const own = autopgoMarks(marks);
    if (!own) return undefined;
    const all = { ...settings.defaults.labels, ...buildLabels(marks), ...definedLabels(labels) };
    return makeTarget(
      `${own.scheme}://${hostAndPort(host, own.port ?? port)}`,
      { ...settings.defaults, app: own.app ?? name, labels: all },
      own.path,
    );
  });
}

function apiOf(
  name: 'Consul' | 'Nomad',
  { address, isSecure, userAndPassword }: { address: string; isSecure?: boolean; userAndPassword?: string },
  token: () => string | undefined,
  tlsParts: TlsParts,
): DiscoveryApi {
  const socketPath = UNIX_SCHEME.test(address) ? address.replace(UNIX_SCHEME, '') : undefined;
  const { url, headers: inAddress } = parseHttpUrl(
    socketPath ? 'localhost' : isSecure ? address.replace(/^(\w+:\/\/)?/, 'https://') : address,
  );
  const headers = userAndPassword ? basicHeader(userAndPassword.replace(/^[^:]*$/, '$&:')) : inAddress;
  const tls = readClientTls(tlsParts);
  return {
    name,
    url: url.href.replace(/\/+$/, ''),
    route: { socketPath },
    permissions:
      name === 'Consul' ? 'CONSUL_HTTP_TOKEN needs service:read and node:read' : 'NOMAD_TOKEN needs read-job',
    async credentials() {
      const secret = token();
      return { tls, headers: { ...headers, ...(secret && { [`x-${name.toLowerCase()}-token`]: secret }) } };
    },
  };
}

interface CatalogService {
  readonly Node: string;
  readonly Address: string;
  readonly Datacenter?: string;
  readonly Namespace?: string;
  readonly ServiceAddress: string;
  readonly ServicePort: number;
  readonly ServiceTags: string[] | null;
  readonly ServiceMeta?: Marks | null;
  readonly ServiceProxy?: { readonly DestinationServiceName?: string } | null;
}

const registrationOf = (name: string, one: CatalogService): Registration => ({
  name,
  // A service with no address of its own is at its node's.
  host: one.ServiceAddress || one.Address,
  port: one.ServicePort,
  tags: one.ServiceTags,
  meta: one.ServiceMeta,
  labels: { node: one.Node, datacenter: one.Datacenter, namespace: one.Namespace },
});

export function consulLister(
  env: Variables,
  namespace: string | undefined,
  settings: DiscoverySettings,
): (signal: AbortSignal) => Promise<Listing> {
  const api = apiOf(
    'Consul',
    {
      address: env.CONSUL_HTTP_ADDR || env.CONSUL_ADDR || '127.0.0.1:8500',
      isSecure: isGoTrue(env.CONSUL_HTTP_SSL),
      userAndPassword: env.CONSUL_HTTP_AUTH,
    },
    () => (env.CONSUL_HTTP_TOKEN_FILE ? readToken(env.CONSUL_HTTP_TOKEN_FILE) : env.CONSUL_HTTP_TOKEN),
    {
      ca: env.CONSUL_CACERT,
      cert: env.CONSUL_CLIENT_CERT,
      key: env.CONSUL_CLIENT_KEY,
      serverName: env.CONSUL_TLS_SERVER_NAME,
      isInsecure: !isGoTrue(env.CONSUL_HTTP_SSL_VERIFY || 'true'),
    },
  );
  const query = { ns: namespace ?? env.CONSUL_NAMESPACE, partition: env.CONSUL_PARTITION };
  return async (signal) => {
    // Consul answers 200 with whatever a token may read. Only later versions say that there was more, and only to a token.
    let isFiltered = false;
    const ask = <Json>(path: string): Promise<Json> =>
      askApi(api, `/v1/catalog/${path}`, query, signal, (headers) => {
        isFiltered ||= headers['x-consul-results-filtered-by-acls'] === 'true';
      });
    const listServices = (): Promise<Record<string, string[] | null>> => ask('services');
    const services = await listServices();
    const names = Object.keys(services).filter((name) => asksForScraping(services[name]));
    const instances = await mapConcurrently(names, ASKED_AT_ONCE, (name) =>
      ask<CatalogService[]>(`service/${encodeURIComponent(name)}`),
    );
    // With no ACLs in the way, the catalog has at least Consul's own service.
    isFiltered ||= Object.keys(services).length === 0 && !query.ns && !query.partition;
    // A service with no instances has either just gone, or is on nodes that the token may not read.
    const vacant = names.filter((_, at) => instances[at].length === 0);
    if (!isFiltered && vacant.length > 0)
      isFiltered = Object.keys(await listServices()).some((name) => vacant.includes(name));
    // A mesh's sidecar is given the tags of its service, and is not that program.
    const isSidecar = ({ ServiceProxy }: CatalogService): boolean =>
      names.includes(ServiceProxy?.DestinationServiceName ?? '');
    return {
      targets: names.flatMap((name, at) =>
        instances[at].flatMap((one) =>
          isSidecar(one) ? [] : toTargets(registrationOf(name, one), settings),
        ),
      ),
      warning: isFiltered
        ? `Consul's ACLs hide some services or nodes, so targets may be missing; ${api.permissions}`
        : undefined,
    };
  };
}

interface NomadNamespace {
  readonly Namespace: string;
  readonly Services: readonly { readonly ServiceName: string; readonly Tags: string[] | null }[] | null;
}

interface NomadService {
  readonly Address: string;
  readonly Port: number;
  readonly Tags: string[] | null;
  readonly Datacenter?: string;
  readonly NodeID?: string;
  readonly JobID?: string;
}

type AskNomad = <Item>(path: string, namespace?: string) => Promise<Item[]>;

/**
 * Asked about all namespaces, Nomad answers 200 and leaves out those that the token may not read. It leaves out
 * every one for a task's own identity, which may yet read any that it names. So an empty answer is checked by name.
 */
async function listEveryNamespace(
  ask: AskNomad,
  ownNamespace: string,
  permissions: string,
): Promise<{ namespaces: NomadNamespace[]; warning?: string }> {
  const namespaces = await ask<NomadNamespace>('services', '*');
  if (namespaces.length > 0) return { namespaces };
  const visible = (await ask<{ Name: string }>('namespaces')).map(({ Name }) => Name);
  const answers = await mapConcurrently(
    visible.length > 0 ? visible : [ownNamespace],
    ASKED_AT_ONCE,
    (name) =>
      ask<NomadNamespace>('services', name).catch((error) => {
        if (error instanceof DiscoveryError && error.status === 403) return undefined;
        throw error;
      }),
  );
  const found = { namespaces: answers.flatMap((answer) => answer ?? []) };
  if (answers.includes(undefined))
    return {
      ...found,
      warning: `Nomad's ACLs hide some services, so targets may be missing; ${permissions}`,
    };
  if (visible.length > 0) return found;
  return {
    ...found,
    warning: `Nomad lists no namespaces for this token, so only "${excerpt(ownNamespace)}" is searched; name them with --namespace`,
  };
}

export function nomadLister(
  env: Variables,
  wanted: string | undefined,
  settings: DiscoverySettings,
): (signal: AbortSignal) => Promise<Listing> {
  const tls = {
    ca: env.NOMAD_CACERT,
    cert: env.NOMAD_CLIENT_CERT,
    key: env.NOMAD_CLIENT_KEY,
    serverName: env.NOMAD_TLS_SERVER_NAME,
    isInsecure: isGoTrue(env.NOMAD_SKIP_VERIFY),
  };
  const api = apiOf('Nomad', { address: env.NOMAD_ADDR || '127.0.0.1:4646' }, () => env.NOMAD_TOKEN, tls);
  const region = env.NOMAD_REGION;
  return async (signal) => {
    const ask: AskNomad = async (path, namespace) =>
      (await askApi<never[] | null>(api, `/v1/${path}`, { namespace, region }, signal)) ?? [];
    // NOMAD_NAMESPACE does not narrow the search, as Nomad sets it in every task, and so in a scraper that runs as one.
    const { namespaces, warning } =
      wanted && wanted !== '*'
        ? { namespaces: await ask<NomadNamespace>('services', wanted), warning: undefined }
        : await listEveryNamespace(ask, env.NOMAD_NAMESPACE || 'default', api.permissions);
    const services = namespaces.flatMap(({ Namespace: namespace, Services }) =>
      (Services ?? [])
        .filter(({ Tags }) => asksForScraping(Tags))
        .map(({ ServiceName: name }) => ({ name, namespace })),
    );
    const found = await mapConcurrently(services, ASKED_AT_ONCE, async ({ name, namespace }) =>
      (await ask<NomadService>(`service/${encodeURIComponent(name)}`, namespace)).flatMap((one) => {
        const labels = { namespace, job: one.JobID, node: one.NodeID, datacenter: one.Datacenter };
        return toTargets({ name, host: one.Address, port: one.Port, tags: one.Tags, labels }, settings);
      }),
    );
    return { targets: found.flat(), warning };
  };
}
