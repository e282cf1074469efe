// Discovery against the real servers, only under SLOW_TESTS=1, with which `test/services/run install` installs them.

import { execFile } from 'node:child_process';
import { copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { Discoverer } from '../../src/scrape/discovery/discovery.js';
import { consulLister, nomadLister } from '../../src/scrape/discovery/hashicorp.js';
import { openKubeApi } from '../../src/scrape/kube/config.js';
import { kubeDiscovery, listPods } from '../../src/scrape/kube/pods.js';
import { openLog } from '../../src/system/log.js';
import { mapConcurrently } from '../../src/system/pacing.js';
import { cleanEnv, hotedge } from '../support/cli.js';
import { START_MILLIS, startConsul, startKubeApi, startNomad } from '../support/orchestrators.js';
import { podOf } from '../support/registries.js';
import { eventually, freePort, startService } from '../support/service.js';
import { startShop } from '../support/shop.js';
import { describeWith, goProgram, ROOT, scratchDir } from '../support/tools.js';

const { signal } = new AbortController();
const MARK = 'autopgo.scrape=true';
const startShopPort = async () => Number(new URL((await startShop(5)).pprof).port);

async function look(lister, env, namespace = undefined) {
  const { targets, warning } = await lister(env, namespace, { defaults: {} })(signal);
  return { apps: targets.map(({ app }) => app).sort(), warning };
}

/** `hotedge up` in a mode of discovery, until the test ends. */
async function startFinding(args, env = {}) {
  const quick = ['-f', '1s', '-d', '1s', '--profiles', 'goroutine'];
  const { url, stop } = await startService(['up', '--data-dir', scratchDir(), ...quick, '-m', ...args], {
    env,
  });
  onTestFinished(() => stop());
  const get = async (path) => (await fetch(url + path)).json();
  const waitFor = (find, expected) =>
    eventually(async () => expect(await find()).toMatchObject(expected), START_MILLIS);
  const targets = async () =>
    (await get('/api/v1/targets')).scrapers[0].targets.sort((a, b) =>
      `${a.app} ${a.instance}`.localeCompare(`${b.app} ${b.instance}`),
    );
  const health = async () => (await get('/api/health')).dependencies.find(({ name }) => name === 'discovery');
  return {
    get,
    expectTargets: (...expected) =>
      waitFor(
        targets,
        expected.map((one) => ({ health: 'up', ...one })),
      ),
    expectHealth: (status, message = undefined) =>
      waitFor(health, { status, ...(message && { message: expect.stringMatching(message) }) }),
  };
}

describeWith(['go', 'consul'], 'a real Consul', () => {
  let consul;
  let env;
  let Port;
  const register = (Name, more = {}) =>
    consul.ask('PUT', 'agent/service/register', { Name, Port, Tags: [MARK], ...more });
  beforeAll(async () => {
    [consul, Port] = await Promise.all([startConsul(), startShopPort()]);
    env = { CONSUL_HTTP_ADDR: consul.url, CONSUL_HTTP_TOKEN: await consul.tokenFor('service', 'node') };
    const SidecarService = { Port: await freePort(), Checks: [{ Name: 'alive', TTL: '1h' }] };
    await register('shop', { Meta: { version: '2' }, Connect: { SidecarService } });
    await register('db', { Tags: [] });
    await eventually(async () =>
      expect(await consul.ask('GET', 'catalog/services')).toMatchObject({ 'shop-sidecar-proxy': [MARK] }),
    );
  });
  afterAll(() => consul?.stop());

  it('says when ACLs hide the services or their nodes', async () => {
    for (const CONSUL_HTTP_TOKEN of ['', await consul.tokenFor('service'), await consul.tokenFor('node')])
      expect(await look(consulLister, { ...env, CONSUL_HTTP_TOKEN })).toEqual({
        apps: [],
        warning: expect.stringContaining("Consul's ACLs hide"),
      });
    await expect(look(consulLister, { ...env, CONSUL_HTTP_TOKEN: 'wrong' })).rejects.toThrow('ACL not found');
  });

  it('is reached by its socket, and by TLS with a client certificate', async () => {
    const file = (name) => join(consul.folder, name);
    const tls = {
      ...env,
      CONSUL_HTTP_ADDR: `https://127.0.0.1:${consul.tlsPort}`,
      CONSUL_CACERT: file('ca.pem'),
    };
    const named = { ...tls, CONSUL_TLS_SERVER_NAME: 'localhost' };
    await expect(look(consulLister, tls)).rejects.toThrow('its TLS certificate is for DNS:localhost');
    await expect(look(consulLister, named)).rejects.toThrow('it wants a client certificate');
    for (const own of [
      { ...named, CONSUL_CLIENT_CERT: file('client.pem'), CONSUL_CLIENT_KEY: file('client.key') },
      { ...env, CONSUL_HTTP_ADDR: `unix://${file('api.sock')}` },
    ])
      expect(await look(consulLister, own)).toEqual({ apps: ['shop'] });
  });

  it('is followed through a failing check, a restart and a deregistration', async () => {
    const server = await startFinding(['consul'], env);
    const shop = { app: 'shop', labels: { node: 'node-1', datacenter: 'dc1', version: '2' } };
    await register('cart', { Check: { TTL: '1h', Status: 'critical' } });
    await server.expectTargets({ app: 'cart' }, shop);
    await consul.stop();
    await server.expectHealth('unhealthy', /cannot reach Consul.*2 known targets/);
    await consul.start();
    await server.expectHealth('healthy');
    await consul.ask('PUT', 'agent/service/deregister/cart');
    await server.expectTargets(shop);
  });
});

describeWith(['go', 'nomad'], 'a real Nomad', () => {
  let nomad;
  let env;
  const allocations = () => nomad.ask('GET', 'allocations?namespace=*');
  const stopJob = (name, namespace) => nomad.ask('DELETE', `job/${name}?namespace=${namespace}`);
  const JOBS = [
    ['cart', 'default'],
    ['shop', 'team'],
  ];
  beforeAll(async () => {
    nomad = await startNomad();
    env = { NOMAD_ADDR: nomad.url, NOMAD_TOKEN: await nomad.tokenFor('read-job') };
    await nomad.ask('POST', 'namespace/team', { Name: 'team' });
    const task = {
      ...{
        Name: 'main',
        Driver: 'raw_exec',
        Identity: { File: true },
        Resources: { CPU: 50, MemoryMB: 100 },
      },
      Config: {
        command: goProgram('examples/shop'),
        // biome-ignore lint/suspicious/noTemplateCurlyInString: Nomad fills it in.
        args: ['-addr', '127.0.0.1:0', '-load', '5', '-pprof', '${NOMAD_ADDR_pprof}'],
      },
    };
    for (const [ID, Namespace] of JOBS) {
      const Services = [{ Name: ID, Provider: 'nomad', PortLabel: 'pprof', Tags: [MARK] }];
      const group = {
        Name: 'all',
        Networks: [{ DynamicPorts: [{ Label: 'pprof' }] }],
        Services,
        Tasks: [task],
      };
      await nomad.ask('POST', 'jobs', { Job: { ID, Namespace, TaskGroups: [group] } });
    }
    await eventually(
      async () =>
        expect((await allocations()).map((one) => one.ClientStatus)).toEqual(['running', 'running']),
      START_MILLIS,
    );
  });
  // Tasks outlive their agent.
  afterAll(async () => {
    if (!nomad) return;
    for (const job of JOBS) await stopJob(...job);
    await eventually(async () =>
      expect((await allocations()).filter((one) => /pending|running/.test(one.ClientStatus))).toEqual([]),
    );
    await nomad.stop();
  });

  it('says when ACLs hide the services', async () => {
    for (const NOMAD_TOKEN of ['', await nomad.tokenFor('list-jobs')]) {
      const own = { ...env, NOMAD_TOKEN };
      expect(await look(nomadLister, own)).toEqual({
        apps: [],
        warning: expect.stringContaining("Nomad's ACLs hide"),
      });
      await expect(look(nomadLister, own, 'team')).rejects.toThrow(/403.*needs read-job/);
    }
  });

  it("is reached by a task's socket, with that task's identity", async () => {
    const { ID } = (await allocations()).find(({ JobID }) => JobID === 'shop');
    const secrets = join(nomad.folder, 'data', 'alloc', ID, 'main', 'secrets');
    const inTask = {
      NOMAD_ADDR: `unix://${secrets}/api.sock`,
      NOMAD_TOKEN: readFileSync(join(secrets, 'nomad_token'), 'utf8'),
      NOMAD_NAMESPACE: 'team',
    };
    expect(await look(nomadLister, inTask)).toEqual({
      apps: ['shop'],
      warning: expect.stringContaining('only "team" is searched'),
    });
    expect(await look(nomadLister, inTask, 'default')).toEqual({ apps: ['cart'] });
  });

  it('has its jobs scraped in every namespace, until they stop', async () => {
    const server = await startFinding(['nomad'], env);
    const [cart, shop] = JOBS.map(([app, namespace]) => ({ app, labels: { namespace, job: app } }));
    await server.expectTargets(cart, shop);
    await stopJob('cart', 'default');
    await server.expectTargets(shop);
    await stopJob('shop', 'team');
    await server.expectTargets();
    await server.expectHealth('healthy');
  });
});

describeWith(['go', 'kube'], 'a real Kubernetes API server', () => {
  const MANIFESTS = join(ROOT, 'deploy', 'kubernetes');
  let kube;
  let port;
  /** The kubeconfig of the manifests' ServiceAccount. */
  let account;
  const shopPod = (name, namespace, own = port) =>
    podOf(name, {
      namespace,
      labels: { 'autopgo.scrape': 'true', app: 'shop' },
      annotations: { 'autopgo.scrape.port': String(own) },
    });
  const allowPortForwards = (namespace) =>
    kube.kubectl(
      ...['-n', namespace, 'create', 'rolebinding', 'hotedge', '--clusterrole', 'hotedge-port-forward'],
      ...['--serviceaccount', 'hotedge:hotedge-scraper'],
    );
  /** A scraper's settings inside a pod, whose second request waits for `meanwhile`. */
  const interrupted = (meanwhile) => {
    const variables = { KUBERNETES_SERVICE_HOST: 'localhost', KUBERNETES_SERVICE_PORT: String(kube.port) };
    const api = openKubeApi({}, variables, kube.folder);
    const settings = { defaults: {}, portForward: 'never', requests: 0 };
    const credentials = async () => {
      if (++settings.requests === 2) await meanwhile();
      return api.credentials();
    };
    return Object.assign(settings, { api: { ...api, credentials } });
  };
  beforeAll(async () => {
    [kube, port] = await Promise.all([startKubeApi(() => port), startShopPort()]);
    await kube.kubectl('apply', '-f', join(MANIFESTS, 'base.yaml'));
    const token = await kube.kubectl('-n', 'hotedge', 'create', 'token', 'hotedge-scraper');
    account = kube.configFor('account', { token });
    // The files that a pod is given.
    writeFileSync(join(kube.folder, 'token'), token);
    copyFileSync(join(kube.folder, 'ca.pem'), join(kube.folder, 'ca.crt'));
    for (const name of ['prod', 'plugin', 'many', 'lists', 'restart'])
      await kube.ask('POST', '/api/v1/namespaces', { metadata: { name } });
  });

  it('accepts every manifest, and admits their pods as restricted', async () => {
    await kube.kubectl('apply', '--validate=strict', '--warnings-as-errors', '-f', MANIFESTS);
    const templates = readdirSync(MANIFESTS)
      .flatMap((name) => parseAllDocuments(readFileSync(join(MANIFESTS, name), 'utf8')))
      .map((document) => document.toJS().spec)
      .flatMap((spec) => (spec?.jobTemplate?.spec ?? spec)?.template ?? []);
    expect(templates).toHaveLength(5);
    const admit = (spec) =>
      kube.ask('POST', '/api/v1/namespaces/hotedge/pods?dryRun=All', { metadata: { name: 'one' }, spec });
    const volumes = [{ name: 'data', persistentVolumeClaim: { claimName: 'data' } }];
    for (const { spec } of templates) await admit({ ...spec, volumes });
    await expect(admit(podOf('lax').spec)).rejects.toThrow('violates PodSecurity');
  });

  it("has its pods followed by the manifests' account, with their containers, limits and kills", async () => {
    await allowPortForwards('prod');
    const server = await startFinding(['kube', '--kubeconfig', account, '-n', 'prod']);
    const limited = (memory) => ({ resources: { limits: { memory } } });
    const meshed = shopPod('meshed', 'prod');
    meshed.spec.containers.unshift({ name: 'linkerd-proxy', image: 'linkerd/proxy:2', ...limited('20Mi') });
    Object.assign(meshed.spec, limited('0.3Gi'));
    const sidecar = shopPod('sidecar', 'prod');
    sidecar.spec.initContainers = [
      {
        name: 'agent',
        image: 'agent:7',
        restartPolicy: 'Always',
        ports: [{ containerPort: port }],
        ...limited('1E9'),
      },
    ];
    const loopback = shopPod('loopback', 'prod', await freePort());
    for (const pod of [meshed, sidecar, loopback, podOf('unmarked')]) await kube.run(pod);
    const expected = [
      { instance: 'loopback' },
      { labels: { pod: 'meshed', container: 'server', version: '1.4.2' }, memory: { limit: 322_122_548 } },
      { labels: { pod: 'sidecar', container: 'agent', version: '7' }, memory: { limit: 1e9 } },
    ];
    await server.expectTargets(...expected);

    const terminated = { reason: 'OOMKilled', exitCode: 137, finishedAt: new Date().toISOString() };
    await kube.setStatus(sidecar, { initContainerStatuses: [{ name: 'agent', lastState: { terminated } }] });
    await eventually(async () =>
      expect((await server.get('/api/v1/findings?app=shop')).findings).toContainEqual(
        expect.objectContaining({ rule: 'oom-kill', labels: { instance: 'sidecar' } }),
      ),
    );
    // With no kubelet to confirm it, the deleted pod stays Terminating.
    await kube.ask('DELETE', '/api/v1/namespaces/prod/pods/loopback');
    await kube.setStatus(sidecar, { phase: 'Failed' });
    await server.expectTargets(expected[1]);
  });

  it('lets the plugin capture once it may forward ports, and says what is denied until then', async () => {
    await kube.run(shopPod('a', 'plugin'));
    const plugin = (kubeconfig, ...more) =>
      promisify(execFile)(
        process.execPath,
        [
          join(ROOT, 'dist', 'cli', 'kubectl-bin.js'),
          'capture',
          'a',
          '-n',
          'plugin',
          '--profiles',
          'heap',
          ...more,
        ],
        { env: cleanEnv({ KUBECONFIG: kubeconfig }), cwd: scratchDir() },
      );
    await expect(plugin(account)).rejects.toThrow(/cannot get resource "pods\/portforward".*get and create/);
    await expect(plugin(account, '--token', 'wrong')).rejects.toThrow(/401.*wrong or expired/);
    await allowPortForwards('plugin');
    await eventually(async () => expect((await plugin(account)).stderr).toContain('a: heap'));
    const groups = ['--as-group', 'system:masters', '--as-group', 'other'];
    expect((await plugin(kube.admin, '--as', 'ann', ...groups)).stderr).toContain('a: heap');
  });

  it('takes a client certificate, and is listed again and again where watching is denied', async () => {
    const user = kube.configFor('user', { 'client-certificate': 'client.pem', 'client-key': 'client.key' });
    const denied = await hotedge([
      'scrape',
      '--once',
      '--port',
      '0',
      '-m',
      'kube',
      user,
      '-u',
      'http://127.0.0.1:1',
    ]);
    expect([denied.code, denied.stderr]).toEqual([1, expect.stringContaining('User "client" cannot list')]);
    await kube.kubectl('-n', 'lists', 'create', 'role', 'list', '--verb', 'list', '--resource', 'pods');
    await kube.kubectl('-n', 'lists', 'create', 'rolebinding', 'list', '--role', 'list', '--user', 'client');
    const server = await startFinding(['kube', user, '-n', 'lists']);
    await kube.run(shopPod('a', 'lists'));
    await server.expectHealth('healthy', /found late.*cannot watch resource/);
    await server.expectTargets({ instance: 'a' });
  });

  it('is listed in pages, and from the start when a compaction expires them', async () => {
    const pods = Array.from({ length: 510 }, (_, at) => shopPod(`shop-${at}`, 'many'));
    await mapConcurrently(pods, 8, kube.run);
    const settings = interrupted(async () => kube.compactUpTo(await kube.run(shopPod('late', 'many'))));
    const { targets } = await listPods({ namespace: 'many' }, settings, signal);
    expect([targets.size, settings.requests]).toEqual([511, 4]);
  });

  it('is followed through a restart, after which it has forgotten where a watch left off', async () => {
    const first = await kube.run(shopPod('a', 'restart'));
    const server = await startFinding(['kube', account, '-n', 'restart']);
    await server.expectTargets({ instance: 'a' });
    let names;
    let resume;
    const restarted = new Promise((resolve) => {
      resume = resolve;
    });
    const stale = new Discoverer(
      [
        kubeDiscovery(
          { namespace: 'restart' },
          interrupted(() => restarted),
        ),
      ],
      (targets) => {
        names = targets.map(({ instance }) => instance);
      },
      openLog('silent'),
    );
    onTestFinished(() => Promise.all([resume(), stale.stop()]));
    await stale.start();
    await kube.compactUpTo(await kube.run(shopPod('b', 'restart')));
    await server.expectTargets({ instance: 'a' }, { instance: 'b' });

    await kube.stop();
    await server.expectHealth('unhealthy', /cannot reach Kubernetes.*2 known targets/);
    await kube.start().then(kube.ready);
    const watch = `/api/v1/pods?watch=true&timeoutSeconds=5&resourceVersion=${first.metadata.resourceVersion}`;
    expect(await eventually(() => kube.ask('GET', watch))).toMatchObject({
      type: 'ERROR',
      object: { code: 410 },
    });
    resume();
    await kube.run(shopPod('c', 'restart'));
    await eventually(() => expect([names, stale.problem]).toEqual([['a', 'b', 'c'], undefined]));
    await server.expectTargets({ instance: 'a' }, { instance: 'b' }, { instance: 'c' });
    await server.expectHealth('healthy');
  }, 300_000);
});
