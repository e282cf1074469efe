// From a pod to a target, by autopgo's, kube-profefe's or Grafana's marks.

import { hostAndPort } from '../../system/net/http.js';
import { definedLabels } from '../../text/labels.js';
import type { Marks } from '../discovery/conventions.js';
import { autopgoMarks, buildLabels, checkScheme, firstOf, isOfChart } from '../discovery/conventions.js';
import type { DiscoverySettings } from '../discovery/discovery.js';
import { orSkipped } from '../discovery/discovery.js';
import type { ScrapedKind, Target } from '../target.js';
import { makeTarget } from '../target.js';
import type { KubeApi } from './config.js';
import type { ContainerSpecs, ContainerStatuses } from './containers.js';
import { findListener, lastOomKillOf, memoryLimitOf, USUAL_PORT } from './containers.js';

export interface Pod {
  readonly metadata: {
    readonly name: string;
    readonly namespace: string;
    readonly resourceVersion?: string;
    readonly deletionTimestamp?: string;
    readonly ownerReferences?: readonly { readonly kind?: string; readonly name?: string }[];
    readonly labels?: Marks;
    readonly annotations?: Marks;
  };
  readonly spec?: ContainerSpecs & { readonly nodeName?: string };
  readonly status?: ContainerStatuses & { readonly phase?: string; readonly podIP?: string };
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

/** What a chart adds to its own name for one of its workloads: `worker`, for the Deployment `prod-shop-worker`. */
function partOfChart({ metadata }: Pod, marks: Marks, chart: string): string | undefined {
  const [{ kind = '', name = '' } = {}] = metadata.ownerReferences ?? [];
  const hash = marks['pod-template-hash'];
  const workload =
    kind === 'ReplicaSet' ? hash && name.slice(0, -hash.length - 1) : /Set$/.test(kind) && name;
  const release = marks['app.kubernetes.io/instance'] ?? chart;
  const fullName = release.includes(chart) ? release : `${release}-${chart}`;
  const prefix = [fullName, chart].find((own) => workload && `${workload}-`.startsWith(`${own}-`));
  return workload && prefix && isOfChart(marks) ? workload.slice(prefix.length + 1) : undefined;
}

/** An api and a worker may share `app.kubernetes.io/name`, and are different programs. */
function appOfWorkload(pod: Pod, marks: Marks): string | undefined {
  const name = marks['app.kubernetes.io/name'];
  if (!name) return undefined;
  const part = marks['app.kubernetes.io/component'] || partOfChart(pod, marks, name);
  return !part || name === part || name.endsWith(`-${part}`) ? name : `${name}-${part}`;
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

  const named =
    endpoint.app ?? firstOf(marks, `${GRAFANA}service_name`, 'resource.opentelemetry.io/service.name');
  const app = named ?? appOfWorkload(pod, marks) ?? marks.app;
  const listenerOf = ({ port }: Endpoint): ReturnType<typeof findListener> =>
    findListener(pod.spec ?? {}, marks, settings.port ?? port, app);
  const { container } = listenerOf(endpoint);
  const addressOf = (own: Endpoint): string =>
    `${own.scheme ?? 'http'}://${hostAndPort(podIP, listenerOf(own).port)}`;
  const { defaults, api, portForward: when } = settings;
  const open: NonNullable<Target['tunnel']>['open'] = async (port, signal) =>
    (await import('./port-forward.js')).portForward(api, podPath(namespace, name), port, signal);
  return makeTarget(
    addressOf(endpoint),
    {
      ...defaults,
      app: app ?? container?.name ?? name,
      instance: name,
      labels: {
        ...defaults.labels,
        ...buildLabels(marks, container?.image),
        ...definedLabels({ namespace, pod: name, container: container?.name, node: pod.spec?.nodeName }),
      },
      urls:
        first &&
        Object.fromEntries(byKind.map(([kind, own]) => [kind, makeTarget(addressOf(own), {}, own.path).url])),
      memoryLimit: memoryLimitOf(pod, container) ?? defaults.memoryLimit,
      lastOomKill: lastOomKillOf(pod.status, container),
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
