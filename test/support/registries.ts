// Stand-ins for the Kubernetes, Consul and Nomad APIs, which answer as the real servers do in test/scrape/orchestrators.test.ts.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { WebSocketServer } from 'ws';
import { groupBy } from '../../src/system/group-by.js';
import { scratchDir } from './tools.js';

const stops = [];
afterAll(() => Promise.all(stops.map((stop) => stop())));

/** A certificate for 127.0.0.1 that is its own authority, and serves for a client too. */
export function makeCertificate() {
  const folder = scratchDir();
  const [certFile, keyFile] = [join(folder, 'ca.crt'), join(folder, 'key.pem')];
  const flags =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...flags.split(' '), '-out', certFile, '-keyout', keyFile], { stdio: 'ignore' });
  return { folder, certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

export async function startSecureStandIn(options, handler) {
  const server = createSecureServer(options, handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  stops.push(() => server.close().closeAllConnections());
  return { server, port: server.address().port, url: `https://127.0.0.1:${server.address().port}` };
}

export function podOf(
  name,
  {
    namespace = 'prod',
    labels = {},
    annotations = {},
    ip = '127.0.0.1',
    container = {},
    status = {},
    ownerReferences = undefined,
  } = {},
) {
  return {
    kind: 'Pod',
    apiVersion: 'v1',
    metadata: { name, namespace, labels, annotations, ownerReferences },
    spec: { nodeName: 'node-1', containers: [{ name: 'server', image: 'shop:1.4.2', ...container }] },
    status: { phase: 'Running', podIP: ip, ...status },
  };
}

const failure = (code, reason, message) => ({
  kind: 'Status',
  apiVersion: 'v1',
  status: 'Failure',
  code,
  reason,
  message,
});
const sendJson = (reply, status, body) =>
  reply.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));

/** A node's end of a port-forward. `forwardTo` gives the loopback port that stands for a pod's. */
export function servePortForwards(server, forwardTo, verifyClient = undefined) {
  const sockets = new WebSocketServer({ server, handleProtocols: () => 'v4.channel.k8s.io', verifyClient });
  sockets.on('connection', (socket, request) => {
    // The API server is asked for pods/NAME/portforward?ports=, and asks a node for NAMESPACE/NAME?port=.
    const [, name, port] = /([^/]+?)(?:\/portforward)?\?ports?=(\d+)/.exec(request.url);
    for (const channel of [0, 1]) socket.send(Buffer.of(channel, port & 255, port >> 8));
    const pod = connect(forwardTo(name) ?? Number(port), '127.0.0.1');
    pod.on('data', (chunk) => socket.send(Buffer.concat([Buffer.of(0), chunk])));
    pod
      .on('error', ({ message }) => socket.send(`\x01${message}`, { binary: true }))
      .on('close', () => socket.close());
    socket.on('message', (message) => pod.write(message.subarray(1))).on('close', () => pod.destroy());
  });
}

/** `forwardTo` maps a pod's name to the loopback port that a port-forward reaches. Pages hold two pods. */
export async function startKube(pods = []) {
  const certificate = makeCertificate();
  const watches = new Set();
  const events = [];
  const kube = { token: 'first-token', isDown: false, forwardTo: {}, lists: 0, oldest: 1, certificate };
  const version = () => events.length + 1;
  const inScope = ({ metadata }, url) =>
    (/namespaces\/([^/]+)/.exec(url.pathname)?.[1] ?? metadata.namespace) === metadata.namespace &&
    (url.searchParams.get('labelSelector')?.split(',') ?? []).every(
      (pair) => metadata.labels[pair.split('=')[0]] === pair.split('=')[1],
    );
  const tell = ({ reply, url }, event) =>
    inScope(event.object, url) && reply.write(`${JSON.stringify(event)}\n`);
  const isAllowed = ({ headers }) => headers.authorization === `Bearer ${kube.token}`;

  const { server, url, port } = await startSecureStandIn(certificate, (request, reply) => {
    const url = new URL(request.url, 'https://127.0.0.1');
    if (kube.isDown) return sendJson(reply, 503, failure(503, 'ServiceUnavailable', 'etcd is away'));
    if (!isAllowed(request)) return sendJson(reply, 401, failure(401, 'Unauthorized', 'Unauthorized'));
    const own = pods.filter((pod) => inScope(pod, url));
    const name = /pods\/([^/]+)$/.exec(url.pathname)?.[1];
    if (name) {
      const pod = own.find(({ metadata }) => metadata.name === name);
      return sendJson(reply, pod ? 200 : 404, pod ?? failure(404, 'NotFound', `pods "${name}" not found`));
    }
    if (url.searchParams.get('watch') !== 'true') {
      const start = Number(url.searchParams.get('continue'));
      kube.lists += Number(start === 0);
      const metadata = {
        resourceVersion: String(version()),
        continue: start + 2 < own.length ? String(start + 2) : undefined,
      };
      return sendJson(reply, 200, {
        kind: 'PodList',
        apiVersion: 'v1',
        metadata,
        items: own.slice(start, start + 2),
      });
    }
    const since = Number(url.searchParams.get('resourceVersion'));
    if (since < kube.oldest)
      return sendJson(reply, 200, {
        type: 'ERROR',
        object: failure(410, 'Expired', 'too old resource version'),
      });
    const watch = { reply, url };
    reply.writeHead(200, { 'content-type': 'application/json' }).flushHeaders();
    for (const event of events.slice(since - 1)) tell(watch, event);
    watches.add(watch);
    return reply.on('close', () => watches.delete(watch));
  });

  servePortForwards(
    server,
    (name) => kube.forwardTo[name],
    ({ req }) => isAllowed(req),
  );

  const tokenFile = join(certificate.folder, 'token');
  const config = join(certificate.folder, 'config');
  writeFileSync(tokenFile, `${kube.token}\n`);
  writeFileSync(
    config,
    `apiVersion: v1
kind: Config
current-context: test
contexts: [{ name: test, context: { cluster: test, user: test, namespace: prod } }]
clusters:
  - name: test
    cluster: { server: "${url}", certificate-authority-data: ${certificate.cert.toString('base64')} }
users: [{ name: test, user: { tokenFile: ./token } }]
`,
  );
  return Object.assign(kube, {
    ...{ url, port, config },
    change(type, pod) {
      pods = [
        ...pods.filter(({ metadata }) => metadata.name !== pod.metadata.name),
        ...(type === 'DELETED' ? [] : [pod]),
      ];
      events.push({
        type,
        object: { ...pod, metadata: { ...pod.metadata, resourceVersion: String(version() + 1) } },
      });
      for (const watch of watches) tell(watch, events.at(-1));
    },
    endWatches() {
      for (const { reply } of watches) reply.end();
      watches.clear();
    },
    /** Forgets the events so far, as etcd's compaction does. */
    expire() {
      kube.oldest = version();
    },
    rotateToken() {
      kube.token += '-next';
      writeFileSync(tokenFile, kube.token);
    },
  });
}

const CONSUL_ITSELF = { name: 'consul', namespace: 'default', address: '127.0.0.1', port: 8300, tags: [] };

/**
 * One server for both, as their paths differ. Each service is `{ name, namespace, address, port, tags, sidecarOf }`.
 * Consul's token `no-nodes` lacks node:read. Nomad's `list-jobs` lacks read-job, and its `task` is a task's own identity.
 */
export async function startHashicorp(services, token = 'registry-token') {
  const certificate = makeCertificate();
  const { url } = await startSecureStandIn(certificate, (request, reply) => {
    const { pathname, searchParams } = new URL(request.url, 'https://127.0.0.1');
    const isConsul = pathname.startsWith('/v1/catalog/');
    const given = request.headers[isConsul ? 'x-consul-token' : 'x-nomad-token'];
    const refuse = () => reply.writeHead(403).end('Permission denied');
    if (![token, undefined, ...(isConsul ? ['no-nodes'] : ['list-jobs', 'task'])].includes(given))
      return refuse();
    if (pathname === '/v1/namespaces') {
      const names = [token, 'list-jobs'].includes(given)
        ? ['default', ...services.map((one) => one.namespace)]
        : [];
      return sendJson(
        reply,
        200,
        [...new Set(names)].map((Name) => ({ Name })),
      );
    }
    const namespace = searchParams.get(isConsul ? 'ns' : 'namespace') ?? 'default';
    const mayRead = [token, 'no-nodes'].includes(given) || (given === 'task' && namespace !== '*');
    // Only Nomad refuses, and only a namespace that is named. Otherwise what may not be read is left out.
    if (!mayRead && !isConsul && namespace !== '*') return refuse();
    const own = [...services, ...(isConsul ? [CONSUL_ITSELF] : [])].filter(
      (one) => mayRead && (namespace === '*' || one.namespace === namespace),
    );
    const named = own.filter(({ name }) => given !== 'no-nodes' && pathname.endsWith(`/service/${name}`));
    const tagsOf = (name) => own.flatMap((one) => (one.name === name ? one.tags : []));
    reply.setHeaders(
      new Map(
        ['Consul', 'Nomad'].flatMap((name) => [
          [`X-${name}-Index`, 1],
          [`X-${name}-LastContact`, 0],
          [`X-${name}-KnownLeader`, 'true'],
        ]),
      ),
    );
    if (pathname === '/v1/catalog/services')
      return sendJson(reply, 200, Object.fromEntries(own.map(({ name }) => [name, tagsOf(name)])));
    if (pathname === '/v1/services') {
      return sendJson(
        reply,
        200,
        Array.from(
          groupBy(own, (one) => one.namespace),
          ([Namespace, all]) => ({
            Namespace,
            Services: [...new Set(all.map(({ name }) => name))].map((name) => ({
              ServiceName: name,
              Tags: tagsOf(name),
            })),
          }),
        ),
      );
    }
    return sendJson(
      reply,
      200,
      named.map(({ name, address, port, tags, sidecarOf }) => ({
        ServiceName: name,
        ...(sidecarOf && {
          ServiceKind: 'connect-proxy',
          ServiceProxy: { DestinationServiceName: sidecarOf },
        }),
        Datacenter: 'dc1',
        ...(isConsul
          ? { Node: 'node-1', Address: address, ServiceAddress: '', ServicePort: port, ServiceTags: tags }
          : { Namespace: namespace, JobID: name, Address: address, Port: port, Tags: tags }),
      })),
    );
  });
  const { certFile } = certificate;
  return {
    CONSUL_HTTP_ADDR: url,
    CONSUL_HTTP_TOKEN: token,
    CONSUL_CACERT: certFile,
    NOMAD_ADDR: url,
    NOMAD_TOKEN: token,
    NOMAD_CACERT: certFile,
  };
}
