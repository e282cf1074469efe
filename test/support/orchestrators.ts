// The real Consul, Nomad and Kubernetes API server, each with an administrator's way in.

import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Agent, fetch } from 'undici';
import { startBackend } from './backends.js';
import { makeCertificate, servePortForwards, startSecureStandIn } from './registries.js';
import { eventually } from './service.js';
import { ROOT } from './tools.js';

export const START_MILLIS = 120_000;
const KUBECTL = join(ROOT, '.cache', 'services', 'orchestrators', 'bin', 'kubectl');

const clientOf =
  (url, headers, dispatcher = undefined) =>
  async (method, path, body = undefined) => {
    const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
    const reply = await fetch(url + path, {
      ...{ method, dispatcher, body: JSON.stringify(body) },
      headers: { ...headers, 'content-type': type },
    });
    const text = await reply.text();
    if (!reply.ok) throw new Error(`${method} ${path} gave ${reply.status}: ${text}`);
    return /^[[{]/.test(text) ? JSON.parse(text) : text;
  };

export async function startConsul() {
  const backend = await startBackend('consul');
  const ask = clientOf(`${backend.url}/v1/`, { 'x-consul-token': 'root' });
  await eventually(() => ask('GET', 'acl/token/self'), START_MILLIS);
  return {
    ...backend,
    ask,
    tlsPort: /https = (\d+)/.exec(readFileSync(join(backend.folder, 'config'), 'utf8'))[1],
    /** A token that may read every service, or node, or both. */
    async tokenFor(...kinds) {
      const Rules = kinds.map((kind) => `${kind}_prefix "" { policy = "read" }`).join('\n');
      const { ID } = await ask('PUT', 'acl/policy', { Name: kinds.join('-'), Rules });
      return (await ask('PUT', 'acl/token', { Policies: [{ ID }] })).SecretID;
    },
  };
}

export async function startNomad() {
  const backend = await startBackend('nomad');
  const url = `${backend.url}/v1/`;
  const { SecretID } = await eventually(() => clientOf(url, {})('POST', 'acl/bootstrap'), START_MILLIS);
  const ask = clientOf(url, { 'x-nomad-token': SecretID });
  return {
    ...backend,
    ask,
    /** A token with one capability in every namespace. */
    async tokenFor(Name) {
      await ask('POST', `acl/policy/${Name}`, {
        Name,
        Rules: `namespace "*" { capabilities = ["${Name}"] }`,
      });
      return (await ask('POST', 'acl/token', { Type: 'client', Policies: [Name] })).SecretID;
    },
  };
}

/** No kubelet runs. Its one node is a stand-in that only forwards ports, as `forwardTo` says. */
export async function startKubeApi(forwardTo) {
  const etcd = await startBackend('etcd');
  const backend = await startBackend('kube', etcd.port);
  const { folder } = backend;
  const server = `https://localhost:${backend.port}`;
  const dispatcher = new Agent({ connect: { ca: readFileSync(join(folder, 'ca.pem')) } });
  const ask = clientOf(server, { authorization: 'Bearer root' }, dispatcher);
  const ready = () => eventually(() => ask('GET', '/readyz'), START_MILLIS);
  const configFor = (name, user) => {
    const config = {
      ...{ apiVersion: 'v1', kind: 'Config', 'current-context': name, users: [{ name, user }] },
      contexts: [{ name, context: { cluster: name, user: name } }],
      clusters: [{ name, cluster: { server, 'certificate-authority': 'ca.pem' } }],
    };
    writeFileSync(join(folder, name), JSON.stringify(config));
    return join(folder, name);
  };
  const admin = configFor('admin', { token: 'root' });
  const flags = ['--kubeconfig', admin, '--cache-dir', join(folder, 'cache')];
  const kubectl = async (...args) => (await promisify(execFile)(KUBECTL, [...flags, ...args])).stdout.trim();

  const node = await startSecureStandIn(makeCertificate());
  servePortForwards(node.server, forwardTo);
  await ready();
  await ask('POST', '/api/v1/nodes', {
    metadata: { name: 'node-1' },
    status: {
      addresses: [{ type: 'InternalIP', address: '127.0.0.1' }],
      daemonEndpoints: { kubeletEndpoint: { Port: node.port } },
    },
  });
  const pathOf = ({ metadata }) => `/api/v1/namespaces/${metadata.namespace}/pods`;
  const setStatus = (pod, status) => ask('PATCH', `${pathOf(pod)}/${pod.metadata.name}/status`, { status });
  return {
    ...backend,
    ...{ ask, ready, admin, configFor, kubectl, setStatus },
    /** Creates a pod, and reports its status as a kubelet would. */
    run: (pod) => ask('POST', pathOf(pod), pod).then(() => setStatus(pod, pod.status)),
    /** Makes etcd forget all that came before this object's last change. */
    compactUpTo: ({ metadata }) =>
      clientOf(etcd.url, {})('POST', '/v3/kv/compaction', {
        revision: metadata.resourceVersion,
        physical: true,
      }),
  };
}
