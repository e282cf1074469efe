// Consul's catalog and Nomad's services, configured by their usual variables.

import type { IncomingHttpHeaders } from 'node:http';
import { isGoTrue } from '../../system/driver-url.js';
import type { TlsParts } from '../../system/net/credentials.js';
import { basicHeader, readClientTls, readToken } from '../../system/net/credentials.js';
import { hostAndPort, parseHttpUrl } from '../../system/net/http.js';
import { mapConcurrently } from '../../system/pacing.js';
import { definedLabels } from '../../text/labels.js';
import type { Target } from '../target.js';
import { makeTarget } from '../target.js';
import type { DiscoveryApi } from './api.js';
import { askApi } from './api.js';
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
}

/** Consul answers 200 with whatever a token may read, and says that there was more only to a request that has one. */
function isFiltered(headers: IncomingHttpHeaders, isEmpty: boolean): boolean {
  // With no ACLs in the way, the catalog has at least Consul's own service.
  return (
    headers['x-consul-results-filtered-by-acls'] === 'true' ||
    (isEmpty && headers['x-consul-default-acl-policy'] === 'deny')
  );
}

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
    const replies: IncomingHttpHeaders[] = [];
    const ask = <Json>(path: string): Promise<Json> =>
      askApi(api, `/v1/catalog/${path}`, query, signal, (headers) => replies.push(headers));
    const services = await ask<Record<string, string[] | null>>('services');
    const found = await mapConcurrently(
      Object.keys(services).filter((name) => asksForScraping(services[name])),
      ASKED_AT_ONCE,
      async (name) =>
        (await ask<CatalogService[]>(`service/${encodeURIComponent(name)}`)).flatMap((one) => {
          const labels = { node: one.Node, datacenter: one.Datacenter, namespace: one.Namespace };
          // A service with no address of its own is at its node's.
          return toTargets(
            {
              name,
              host: one.ServiceAddress || one.Address,
              port: one.ServicePort,
              tags: one.ServiceTags,
              meta: one.ServiceMeta,
              labels,
            },
            settings,
          );
        }),
    );
    const isEmpty = Object.keys(services).length === 0 && !query.ns && !query.partition;
    const warning = replies.some((headers) => isFiltered(headers, isEmpty))
      ? `Consul's ACLs hide some services or nodes, so targets may be missing; ${api.permissions}`
      : undefined;
    return { targets: found.flat(), warning };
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
    // Not NOMAD_NAMESPACE, which Nomad sets in every task, and so in a scraper that runs as one.
    const namespaces = await askApi<NomadNamespace[] | null>(
      api,
      '/v1/services',
      { namespace: wanted ?? '*', region },
      signal,
    );
    const services = (namespaces ?? []).flatMap(({ Namespace: namespace, Services }) =>
      (Services ?? [])
        .filter(({ Tags }) => asksForScraping(Tags))
        .map(({ ServiceName: name }) => ({ name, namespace })),
    );
    const found = await mapConcurrently(services, ASKED_AT_ONCE, async ({ name, namespace }) =>
      (
        (await askApi<NomadService[] | null>(
          api,
          `/v1/service/${encodeURIComponent(name)}`,
          { namespace, region },
          signal,
        )) ?? []
      ).flatMap((one) => {
        const labels = { namespace, job: one.JobID, node: one.NodeID, datacenter: one.Datacenter };
        return toTargets({ name, host: one.Address, port: one.Port, tags: one.Tags, labels }, settings);
      }),
    );
    return { targets: found.flat() };
  };
}
