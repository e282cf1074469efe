// From a pod to a target, by autopgo's, kube-profefe's or Grafana's marks.

import { hostAndPort } from '../../system/http.js';
import { parseBytes } from '../../text/bytes.js';
import { InputError } from '../../text/errors.js';
import { definedLabels } from '../../text/labels.js';
import { excerpt } from '../../text/printable.js';
import type { Marks } from '../discovery/conventions.js';
import { autopgoMarks, buildLabels, checkScheme, firstOf } from '../discovery/conventions.js';
import type { DiscoverySettings } from '../discovery/discovery.js';
import { orSkipped } from '../discovery/discovery.js';
import type { ScrapedKind, Target } from '../target.js';
import { makeTarget } from '../target.js';
import type { KubeApi } from './config.js';

interface Container {
  readonly name: string;
  readonly image?: string;
  readonly ports?: readonly { readonly name?: string; readonly containerPort: number }[];
  readonly resources?: { readonly limits?: { readonly memory?: string } };
}

interface ContainerState {
  readonly terminated?: {
    readonly reason?: string;
    readonly startedAt?: string;
    readonly finishedAt?: string;
  };
}

export interface Pod {
  readonly metadata: {
    readonly name: string;
    readonly namespace: string;
    readonly resourceVersion?: string;
    readonly deletionTimestamp?: string;
    readonly labels?: Marks;
    readonly annotations?: Marks;
  };
  readonly spec?: { readonly nodeName?: string; readonly containers?: readonly Container[] };
  readonly status?: {
    readonly phase?: string;
    readonly podIP?: string;
    readonly containerStatuses?: readonly {
      readonly name: string;
      readonly state?: ContainerState;
      readonly lastState?: ContainerState;
    }[];
  };
}

export interface PodSettings extends DiscoverySettings {
  readonly api: KubeApi;
  /** `auto` tries it where a direct connection is refused. */
  readonly portForward: 'auto' | 'always' | 'never';
  /** Takes a pod that has no marks too. */
  readonly isChosen?: boolean;
  /** In place of the one that the marks give. */
  readonly port?: string;
}

interface Endpoint {
  readonly app?: string;
  /** A number, or the name of a container's port. */
  readonly port?: string;
  readonly scheme?: string;
  readonly path?: string;
}

const USUAL_PORT = '6060';
const GRAFANA = 'profiles.grafana.com/';
const GRAFANA_KINDS = {
  cpu: 'cpu',
  memory: 'heap',
  goroutine: 'goroutine',
  block: 'block',
  mutex: 'mutex',
} as const;

function grafanaEndpoints(marks: Marks): [ScrapedKind, Endpoint][] {
  return Object.entries(GRAFANA_KINDS).flatMap(([theirs, kind]): [ScrapedKind, Endpoint][] => {
    const mark = (name: string): string | undefined => marks[`${GRAFANA}${theirs}.${name}`];
    const path = mark('path') ?? `/debug/pprof/${kind === 'cpu' ? 'profile' : kind}`;
    return mark('scrape') === 'true'
      ? [[kind, { port: mark('port') ?? mark('port_name'), scheme: checkScheme(mark('scheme')), path }]]
      : [];
  });
}

function profefeEndpoint(marks: Marks, pod: string): Endpoint | undefined {
  if (marks['profefe.com/enable'] !== 'true') return undefined;
  const folder = (marks['profefe.com/path'] ?? '/debug/pprof').replace(/\/+$/, '');
  return {
    app: marks['profefe.com/service'] ?? pod,
    port: marks['profefe.com/port'] ?? USUAL_PORT,
    path: `${folder}/profile`,
  };
}

/** The port's number, and the container that declares it. */
function findPort(
  containers: readonly Container[],
  wanted: string | undefined,
): { port: number; container?: Container } {
  const declared = containers.flatMap((container) =>
    (container.ports ?? []).map(({ name = '', containerPort: port }) => ({ name, port, container })),
  );
  const found = declared.find(({ name, port }) =>
    wanted ? name === wanted || String(port) === wanted : /pprof|debug/.test(name),
  );
  const port = found?.port ?? Number(wanted ?? USUAL_PORT);
  if (Number.isInteger(port) && port > 0 && port < 65_536) return { port, container: found?.container };
  throw new InputError(
    `"${excerpt(wanted ?? '')}" is neither a port's number nor the name of one that a container declares`,
  );
}

/** Kubernetes also writes quantities as 129e6, and in thousandths. */
function parseQuantity(text: string): number | undefined {
  if (/^[\d.]+(e\d+)?m?$/.test(text)) return Number.parseFloat(text) / (text.endsWith('m') ? 1000 : 1);
  return /^[\d.]+[kKMGT]i?$/.test(text) ? parseBytes(text) : undefined;
}

function lastOomKillOf({ status }: Pod, container: string | undefined): Target['lastOomKill'] {
  const { state, lastState } = status?.containerStatuses?.find(({ name }) => name === container) ?? {};
  const { finishedAt = '', startedAt = '' } =
    [state?.terminated, lastState?.terminated].find((ended) => ended?.reason === 'OOMKilled') ?? {};
  const time = Date.parse(finishedAt);
  return time > 0 ? { time, startedAt: Date.parse(startedAt) || undefined } : undefined;
}

export const podPath = (namespace: string | undefined, name?: string): string =>
  `/api/v1${namespace ? `/namespaces/${encodeURIComponent(namespace)}` : ''}/pods${name ? `/${encodeURIComponent(name)}` : ''}`;

function toTarget(pod: Pod, settings: PodSettings): Target | undefined {
  const { name, namespace, deletionTimestamp, labels, annotations } = pod.metadata;
  const { phase, podIP } = pod.status ?? {};
  if (phase !== 'Running' || !podIP || deletionTimestamp) return undefined;
  const marks = { ...annotations, ...labels };
  const marked = autopgoMarks(marks) ?? profefeEndpoint(marks, name);
  const byKind = marked ? [] : grafanaEndpoints(marks);
  const [firstKind, first] = byKind[0] ?? [];
  const endpoint: Endpoint | undefined = marked ?? first ?? (settings.isChosen ? {} : undefined);
  if (!endpoint) return undefined;

  const containers = pod.spec?.containers ?? [];
  const usual =
    containers.find((one) => one.name === marks['kubectl.kubernetes.io/default-container']) ??
    containers.at(0);
  const { container = usual } = findPort(containers, settings.port ?? endpoint.port);
  const addressOf = ({ scheme = 'http', port }: Endpoint): string =>
    `${scheme}://${hostAndPort(podIP, findPort(containers, settings.port ?? port).port)}`;
  const { defaults, api, portForward: when } = settings;
  const open: NonNullable<Target['tunnel']>['open'] = async (port, signal) =>
    (await import('./port-forward.js')).portForward(api, podPath(namespace, name), port, signal);
  return makeTarget(
    addressOf(endpoint),
    {
      ...defaults,
      app:
        endpoint.app ??
        firstOf(
          marks,
          `${GRAFANA}service_name`,
          'resource.opentelemetry.io/service.name',
          'app.kubernetes.io/name',
          'app',
        ) ??
        container?.name ??
        name,
      instance: name,
      labels: {
        ...defaults.labels,
        ...buildLabels(marks, container?.image),
        ...definedLabels({ namespace, pod: name, container: container?.name, node: pod.spec?.nodeName }),
      },
      urls:
        first &&
        Object.fromEntries(byKind.map(([kind, own]) => [kind, makeTarget(addressOf(own), {}, own.path).url])),
      memoryLimit: parseQuantity(container?.resources?.limits?.memory ?? '') ?? defaults.memoryLimit,
      lastOomKill: lastOomKillOf(pod, container?.name),
      tunnel: when === 'never' ? undefined : { isOnlyWay: when === 'always', open },
    },
    first && firstKind !== 'cpu' ? endpoint.path?.replace(/[^/?]*(?=\?|$)/, 'profile') : endpoint.path,
  );
}

/** None, if the pod is not running or does not ask to be scraped. */
export const podTargets = (pod: Pod, settings: PodSettings): Target[] =>
  orSkipped(`the pod ${pod.metadata?.namespace}/${pod.metadata?.name}`, settings, () =>
    toTarget(pod, settings),
  );
