// Which of a pod's containers serves the profiles, and what Kubernetes says of its memory.

import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import type { Marks } from '../discovery/conventions.js';
import type { Target } from '../target.js';

export const USUAL_PORT = '6060';

interface Resources {
  readonly resources?: { readonly limits?: { readonly memory?: string } };
}

type Probe = Partial<Record<'httpGet' | 'tcpSocket' | 'grpc', { readonly port?: number | string }>>;

interface Container
  extends Resources,
    Partial<Record<`${'liveness' | 'readiness' | 'startup'}Probe`, Probe>> {
  readonly name: string;
  readonly image?: string;
  readonly ports?: readonly { readonly name?: string; readonly containerPort: number }[];
  readonly command?: readonly string[];
  readonly args?: readonly string[];
  readonly env?: readonly { readonly value?: string }[];
  /** `Always` makes an init container a sidecar, which runs for as long as the pod. */
  readonly restartPolicy?: string;
}

export interface ContainerSpecs extends Resources {
  readonly containers?: readonly Container[];
  readonly initContainers?: readonly Container[];
}

interface ContainerState {
  readonly terminated?: {
    readonly reason?: string;
    readonly startedAt?: string;
    readonly finishedAt?: string;
  };
}

interface ContainerStatus extends Resources {
  readonly name: string;
  readonly state?: ContainerState;
  readonly lastState?: ContainerState;
}

export interface ContainerStatuses {
  readonly containerStatuses?: readonly ContainerStatus[];
  readonly initContainerStatuses?: readonly ContainerStatus[];
}

/** The names that meshes and other injectors give their containers, and those of the usual proxies and log shippers. */
const HELPER_NAME =
  /^(linkerd-(proxy|debug)|istio-proxy|envoy(-\w+)?|consul-(dataplane|sidecar)|daprd|vault-agent|queue-proxy|cloud-?sql-proxy|oauth2?-proxy|kube-rbac-proxy|otc-container|otel-(agent|collector)|(jaeger|datadog)-agent|fluent-?(bit|d)|filebeat|promtail|config-?(map-)?reloader?|nginx|(.*-)?sidecar(-.*)?)$/;
const HELPER_IMAGE =
  /(^|\/)(linkerd\/proxy|proxyv2|envoy|aws-appmesh-envoy|kuma-dp|consul-dataplane|daprd)([:@]|$)/;

const isHelper = ({ name, image = '' }: Container): boolean =>
  HELPER_NAME.test(name) || HELPER_IMAGE.test(image);

/** Whether a port is in its probes, or is an address to listen on in its flags or variables. */
function mentions(container: Container, port: number): boolean {
  const { livenessProbe, readinessProbe, startupProbe, command, args, env } = container;
  const probed = [livenessProbe, readinessProbe, startupProbe].map(
    (probe) => (probe?.httpGet ?? probe?.tcpSocket ?? probe?.grpc)?.port,
  );
  const address = new RegExp(
    `(^|[=\\s])((0\\.0\\.0\\.0|\\[::\\]|localhost|127\\.0\\.0\\.1)?:)?${port}(\\s|$)`,
  );
  const texts = [...(command ?? []), ...(args ?? []), ...(env ?? []).map(({ value = '' }) => value)];
  return probed.includes(port) || texts.some((text) => address.test(text));
}

/**
 * The port's number, and the container that listens on it. `wanted` is a number or a declared name. Containers share
 * their network and need not declare their ports, so where none does, the best evidence decides.
 */
export function findListener(
  { containers, initContainers }: ContainerSpecs,
  marks: Marks,
  wanted: string | undefined,
  app: string | undefined,
): { port: number; container?: Container } {
  const running = [
    ...(containers ?? []),
    ...(initContainers ?? []).filter((one) => one.restartPolicy === 'Always'),
  ];
  const own = running.filter((one) => !isHelper(one) || one.name === app);
  const declaredBy = (some: Container[]): { name: string; port: number; container: Container }[] =>
    some.flatMap((container) =>
      (container.ports ?? []).map(({ name = '', containerPort: port }) => ({ name, port, container })),
    );
  const declared = declaredBy([...own, ...running]);
  // A proxy's own debug port is taken only if it is asked for, or the pod has nothing else.
  const found = wanted
    ? declared.find(({ name, port }) => name === wanted || String(port) === wanted)
    : (declaredBy(own.length > 0 ? own : running).find(({ name }) => /pprof|debug/.test(name)) ??
      declared.find(({ port }) => String(port) === USUAL_PORT));
  if (found) return found;
  const port = Number(wanted ?? USUAL_PORT);
  if (!Number.isInteger(port) || port <= 0 || port >= 65_536)
    throw new InputError(
      `"${excerpt(wanted ?? '')}" is neither a port's number nor the name of one that a container declares`,
    );
  const named = (name: string | undefined): Container | undefined => running.find((one) => one.name === name);
  const container =
    named(marks['kubectl.kubernetes.io/default-container']) ??
    named(app) ??
    own.find((one) => mentions(one, port)) ??
    own.find(({ image }) => image?.replace(/^.*\/|[:@].*$/g, '') === app) ??
    own.at(0) ??
    running.at(0);
  return { port, container };
}

/** Kubernetes keeps 1E9 and 1e+9 as they were written, and turns 0.3Gi into thousandths. It rounds up to a byte. */
function parseQuantity(text = ''): number | undefined {
  const [, number, prefix, isBinary] = /^\+?([\d.]+(?:[eE][+-]?\d+)?)(?:([mkKMGTPE])(i)?)?$/.exec(text) ?? [];
  const scale = (isBinary ? 1024 : 1000) ** (prefix ? 'KMGTPE'.indexOf(prefix.toUpperCase()) + 1 : 0);
  return Math.ceil(prefix === 'm' ? Number(number) / 1000 : Number(number) * scale) || undefined;
}

const statusOf = (
  statuses: ContainerStatuses | undefined,
  container?: Container,
): ContainerStatus | undefined =>
  [...(statuses?.containerStatuses ?? []), ...(statuses?.initContainerStatuses ?? [])].find(
    ({ name }) => name === container?.name,
  );

/** The lower of the container's limit and the whole pod's. During a resize, the status has the one in force. */
export function memoryLimitOf(
  { spec, status }: { readonly spec?: ContainerSpecs; readonly status?: ContainerStatuses },
  container: Container | undefined,
): number | undefined {
  const limitIn = (holder?: Resources): number | undefined =>
    parseQuantity(holder?.resources?.limits?.memory);
  const limits = [limitIn(statusOf(status, container)) ?? limitIn(container), limitIn(spec)].flatMap(
    (limit) => limit || [],
  );
  return limits.length > 0 ? Math.min(...limits) : undefined;
}

export function lastOomKillOf(
  statuses: ContainerStatuses | undefined,
  container: Container | undefined,
): Target['lastOomKill'] {
  const { state, lastState } = statusOf(statuses, container) ?? {};
  const { finishedAt = '', startedAt = '' } =
    [state?.terminated, lastState?.terminated].find((ended) => ended?.reason === 'OOMKilled') ?? {};
  const time = Date.parse(finishedAt);
  return time > 0 ? { time, startedAt: Date.parse(startedAt) || undefined } : undefined;
}
