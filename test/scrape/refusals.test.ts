// What Kubernetes, Consul and Nomad refuse or leave out, and what is then said.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { capture } from '../../src/scrape/capture.js';
import { consulLister, nomadLister } from '../../src/scrape/discovery/hashicorp.js';
import { openKubeApi } from '../../src/scrape/kube/config.js';
import { podTargets } from '../../src/scrape/kube/pod-target.js';
import { listPods } from '../../src/scrape/kube/pods.js';
import { makeCertificate, podOf, startHashicorp, startSecureStandIn } from '../support/registries.js';
import { startStandIn } from '../support/service.js';
import { describeWith, scratchDir } from '../support/tools.js';

const { signal } = new AbortController();
const serviceOf = (name, more = {}) => ({
  ...{ name, namespace: 'default', address: '127.0.0.1', port: 1, tags: ['autopgo.scrape=true'] },
  ...more,
});

async function look(lister, env, namespace = undefined) {
  const { targets, warning } = await lister(env, namespace, { defaults: {} })(signal);
  return { apps: targets.map(({ app }) => app), warning };
}

describeWith(['openssl'], 'Consul and Nomad', () => {
  let env;
  beforeAll(async () => {
    env = await startHashicorp([serviceOf('shop'), serviceOf('cart', { namespace: 'team' })]);
  });

  it.each([
    ['no token', consulLister, { CONSUL_HTTP_TOKEN: '' }, 'service:read and node:read'],
    ['no node:read', consulLister, { CONSUL_HTTP_TOKEN: 'no-nodes' }, 'service:read and node:read'],
    ['no token', nomadLister, { NOMAD_TOKEN: '' }, 'NOMAD_TOKEN needs read-job'],
    ['no read-job', nomadLister, { NOMAD_TOKEN: 'list-jobs' }, 'NOMAD_TOKEN needs read-job'],
  ])('explain an empty answer to %s (%#)', async (_, lister, token, remedy) =>
    expect(await look(lister, { ...env, ...token })).toEqual({
      apps: [],
      warning: expect.stringContaining(remedy),
    }),
  );

  it('are not blamed when there is nothing to find', async () => {
    const empty = await startHashicorp([]);
    for (const lister of [consulLister, nomadLister]) expect(await look(lister, empty)).toEqual({ apps: [] });
  });

  it("search a Nomad task's own namespace, or those that it names", async () => {
    const inTask = { ...env, NOMAD_TOKEN: 'task', NOMAD_NAMESPACE: 'team' };
    expect(await look(nomadLister, inTask)).toEqual({
      apps: ['cart'],
      warning: expect.stringContaining('only "team" is searched'),
    });
    expect(await look(nomadLister, inTask, 'default')).toEqual({ apps: ['shop'] });
    expect(await look(nomadLister, { ...env, NOMAD_NAMESPACE: 'team' })).toEqual({ apps: ['shop', 'cart'] });
  });

  it("pass over a mesh's sidecar, unless it alone asks to be scraped", async () => {
    const mesh = await startHashicorp([
      ...[serviceOf('shop'), serviceOf('shop-sidecar-proxy', { sidecarOf: 'shop' })],
      ...[serviceOf('db', { tags: [] }), serviceOf('db-proxy', { sidecarOf: 'db' })],
    ]);
    expect(await look(consulLister, mesh)).toEqual({ apps: ['shop', 'db-proxy'] });
  });

  it('say what TLS lacks', async () => {
    const certificate = makeCertificate();
    const { url } = await startSecureStandIn({ ...certificate, ca: certificate.cert, requestCert: true });
    const secure = { CONSUL_HTTP_ADDR: url, CONSUL_CACERT: certificate.certFile };
    await expect(look(consulLister, secure)).rejects.toThrow('it wants a client certificate');
    await expect(look(consulLister, { ...env, CONSUL_TLS_SERVER_NAME: 'other' })).rejects.toThrow(
      'its TLS certificate is for IP Address:127.0.0.1',
    );
  });
});

it("does not blame Consul's ACLs for a service that leaves between two requests", async () => {
  const replies = [{ consul: [], shop: ['autopgo.scrape=true'] }, [], { consul: [] }];
  const { url } = await startStandIn((_, reply) => reply.end(JSON.stringify(replies.shift())));
  expect(await look(consulLister, { CONSUL_HTTP_ADDR: url })).toEqual({ apps: [] });
});

it('gives the whole of the reason that a port-forward is forbidden, and the remedy', async () => {
  const name = 'checkout-recommendations-7d9f6c5b84-x2x9k';
  const message = `pods "${name}" is forbidden: User "system:serviceaccount:hotedge:hotedge-scraper" cannot get resource "pods/portforward" in API group "" in the namespace "prod"`;
  const { url } = await startStandIn((_, reply) => reply.writeHead(403).end(JSON.stringify({ message })));
  const api = openKubeApi({ server: url }, { KUBECONFIG: join(scratchDir(), 'none') });
  const [target] = podTargets(podOf(name), { api, defaults: {}, portForward: 'always', isChosen: true });
  await expect(capture(target, 'heap', 0, { graceMillis: 30_000, maxBytes: 1e6, signal })).rejects.toThrow(
    `(${message}); ${api.permissions}`,
  );
});

it('impersonates each group of the flags, or else of the kubeconfig', async () => {
  const seen = [];
  const { url } = await startStandIn((request, reply) => {
    seen.push(request.headersDistinct['impersonate-group']);
    reply.end('{}');
  });
  const kubeconfig = join(scratchDir(), 'config');
  writeFileSync(kubeconfig, 'users: [{ name: me, user: { as: ann, as-groups: [dev, ops] } }]');
  for (const asGroup of [undefined, ['a', 'b']])
    await listPods({}, { api: openKubeApi({ kubeconfig, server: url, user: 'me', asGroup }) }, signal);
  expect(seen).toEqual([
    ['dev', 'ops'],
    ['a', 'b'],
  ]);
});
