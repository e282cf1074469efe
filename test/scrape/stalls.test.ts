import { Registry } from 'prom-client';
import { expect, it, onTestFinished, vi } from 'vitest';
import { ApiError } from '../../src/client/api-error.js';
import { setUpScraper } from '../../src/components/scraper.js';
import { Discoverer, polling } from '../../src/scrape/discovery/discovery.js';
import { consulLister } from '../../src/scrape/discovery/hashicorp.js';
import { kubeDiscovery } from '../../src/scrape/kube/pods.js';
import { UploadQueue } from '../../src/scrape/upload-queue.js';
import { openLog } from '../../src/system/log.js';
import { MINUTE } from '../../src/text/duration.js';
import { cpuProfile } from '../support/cpu.js';
import { podOf } from '../support/registries.js';
import { eventually, startStandIn } from '../support/service.js';

const log = openLog('silent');

async function discover(discovery) {
  const discoverer = new Discoverer([discovery], () => {}, log);
  onTestFinished(() => discoverer.stop());
  await discoverer.start();
  return discoverer;
}

it('sends the rest past a profile that the server always fails on, and in the end drops it', async () => {
  const [taken, metrics] = [[], new Registry()];
  const deliver = async ({ time }) => {
    if (time === 0) throw new ApiError('a fault', 500);
    taken.push(time);
    return {};
  };
  const queue = new UploadQueue({ deliver, maxBytes: 1e6, log, metrics });
  const add = (time) => queue.add({ app: 'shop', time, bytes: new Uint8Array(1) });
  add(0);
  await eventually(() => expect(queue.problem).toBe('a fault'));
  const others = Array.from({ length: 12 }, (_, at) => at + 1);
  others.forEach(add);
  await eventually(() => expect(taken).toEqual(others));
  expect(await metrics.metrics()).toContain('hotedge_dropped_profiles_total{reason="refused"} 1');
  expect([queue.waitingSince, await queue.stop()]).toEqual([undefined, 1]);
});

it('is unhealthy while a delivery hangs', async () => {
  const target = await startStandIn((_, reply) => reply.end(cpuProfile({ f: 1 })));
  const host = { log, metrics: new Registry(), dependencies: [], onStop: onTestFinished, onReady: () => {} };
  const flags = {
    mode: 'file',
    profiles: ['cpu'],
    sampleSize: 0,
    frequency: MINUTE,
    duration: 1000,
    queueSize: 1e6,
  };
  let finish;
  const deliver = () =>
    new Promise((resolve) => {
      finish = resolve;
    });
  const listeners = process.listeners('SIGHUP');
  const scraper = await setUpScraper(
    host,
    [target.url],
    { ...flags, scrapeTimeout: MINUTE, maxUploadSize: 1e6 },
    { deliver },
  );
  process.off('SIGHUP', process.listeners('SIGHUP')[listeners.length]);
  await scraper.runOnce();
  const { check } = host.dependencies.find(({ name }) => name === 'delivery');
  expect(await check()).toBeUndefined();
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 6 * MINUTE);
  await expect(check()).rejects.toThrow('a scraped profile has waited 6m');
  expect(await host.metrics.metrics()).toMatch(/^hotedge_oldest_waiting_seconds\{work="delivery"\} 3\d\d/m);
  finish({});
  await eventually(check);
  clock.mockRestore();
});

it.each([
  [{ 'x-consul-results-filtered-by-acls': 'true' }, {}, 'problem'],
  [{ 'x-consul-default-acl-policy': 'deny' }, {}, 'problem'],
  [{}, {}, 'problem'],
  [{ 'x-consul-results-filtered-by-acls': 'true' }, { shop: ['autopgo.scrape=true'] }, 'remark'],
  [{ 'x-consul-default-acl-policy': 'deny' }, { consul: [] }, 'nothing'],
])("takes Consul's %j with the services %j for a %s", async (headers, services, expected) => {
  const instances = [{ Address: '127.0.0.1', ServicePort: 1, ServiceTags: services.shop }];
  const { url } = await startStandIn((request, reply) =>
    reply.writeHead(200, headers).end(JSON.stringify(request.url.endsWith('/shop') ? instances : services)),
  );
  const { problem, warning } = await discover(
    polling(consulLister({ CONSUL_HTTP_ADDR: url }, undefined, { defaults: {} }), MINUTE),
  );
  expect(problem ? 'problem' : warning ? 'remark' : 'nothing').toBe(expected);
  if (warning) expect(warning).toContain('service:read and node:read');
});

it('says so when every watch of pods is cut or forbidden, until one works', async () => {
  const check = async (fail, cause) => {
    let isFailing = true;
    const { url } = await startStandIn((request, reply) => {
      if (!request.url.includes('watch=true')) reply.end(JSON.stringify({ items: [podOf('a')] }));
      else if (isFailing) fail(reply);
      else reply.write(`${JSON.stringify({ type: 'BOOKMARK', object: { metadata: {} } })}\n`);
    });
    const api = { name: 'Kubernetes', url, credentials: async () => ({ headers: {} }) };
    const discoverer = await discover(
      kubeDiscovery({}, { api, defaults: {}, portForward: 'never', isChosen: true }),
    );
    await eventually(() => expect(discoverer.warning).toContain('watches of pods keep failing'));
    expect([discoverer.warning, discoverer.problem]).toEqual([expect.stringContaining(cause), undefined]);
    isFailing = false;
    await eventually(() => expect(discoverer.warning).toBeUndefined());
  };
  await Promise.all([
    check((reply) => reply.destroy(), 'check any proxy'),
    check(
      (reply) => reply.writeHead(403).end('{"message":"cannot watch resource"}'),
      'cannot watch resource',
    ),
  ]);
});
