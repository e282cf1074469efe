// Proxies and Unix sockets, on the way to targets and registries. Names in .test exist only for the proxy.

import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { connect, createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { fetchFromTarget } from '../../src/formats/live/fetch-target.js';
import { capture } from '../../src/scrape/capture.js';
import { consulLister, nomadLister } from '../../src/scrape/discovery/hashicorp.js';
import { openKubeApi } from '../../src/scrape/kube/config.js';
import { listPods } from '../../src/scrape/kube/pods.js';
import { makeTarget } from '../../src/scrape/target.js';
import { clientTls } from '../../src/system/net/credentials.js';
import { proxyFor } from '../../src/system/net/proxy.js';
import { cpuProfile } from '../support/cpu.js';
import { makeCertificate, podOf, startKube, startSecureStandIn } from '../support/registries.js';
import { freePort, startStandIn } from '../support/service.js';
import { describeWith, scratchDir } from '../support/tools.js';

const PROFILE = Buffer.from(cpuProfile({ f: 1 }));
const { signal } = new AbortController();
const LIMITS = { maxBytes: 1e6, timeoutMillis: 30_000, graceMillis: 30_000, signal };
afterEach(() => vi.unstubAllEnvs());

function useProxy(name, url) {
  for (const other of ['NO_PROXY', 'no_proxy']) vi.stubEnv(other, '');
  vi.stubEnv(name, url);
}

/** It takes the user `me` with the password `p@ss`, and sends every host to loopback. */
async function startProxy(scheme) {
  const asked = [];
  const splice = (near, host, port, greeting) => {
    asked.push(`${host}:${port}`);
    const far = connect(port, '127.0.0.1', () => near.write(greeting) && near.pipe(far).pipe(near));
    for (const socket of [near, far]) socket.on('error', () => near.destroy() && far.destroy());
  };
  const isAllowed = ({ headers }) => headers['proxy-authorization'] === `Basic ${btoa('me:p@ss')}`;
  const overHttp = () =>
    createServer((request, reply) => {
      if (!isAllowed(request)) return reply.writeHead(407).end();
      asked.push(request.url);
      const { port, pathname: path } = new URL(request.url);
      return forward({ host: '127.0.0.1', port, path, headers: request.headers }, (answer) =>
        answer.pipe(reply),
      ).end();
    }).on('connect', (request, near) =>
      isAllowed(request)
        ? splice(near, ...request.url.split(':'), 'HTTP/1.1 200 OK\r\n\r\n')
        : near.end('HTTP/1.1 407 No\r\n\r\n'),
    );
  const overSocks = () =>
    createTcpServer(async (near) => {
      const ask = async (bytes) => near.write(Buffer.from(bytes)) && (await once(near, 'data'))[0];
      await once(near, 'data');
      if (String(await ask([5, 2])) !== '\x01\x02me\x04p@ss') return near.end(Buffer.of(1, 1));
      const wish = await ask([1, 0]);
      const greeting = Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0);
      return splice(near, wish.subarray(5, -2), wish.readUInt16BE(wish.length - 2), greeting);
    });
  const server = (scheme === 'http' ? overHttp() : overSocks()).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { asked, url: `${scheme}://me:p%40ss@127.0.0.1:${server.address().port}` };
}

it.each([
  ['', 'http://localhost:6060 http://127.0.0.2 http://[::1]', 'http://shop http://10.0.0.1'],
  ['*', 'http://shop http://10.0.0.1', ''],
  ['Example.com', 'http://example.com http://a.example.com', 'http://anexample.com'],
  ['.svc, *.local', 'http://a.b.svc http://a.local', 'http://svc http://local'],
  ['shop:6060,cart:80', 'http://shop:6060 http://cart', 'http://shop https://cart'],
  [
    '10.0.0.0/8,fd00::/8,,1.2.3.4/99',
    'http://10.9.8.7:6060 http://[fd12::1]',
    'http://11.0.0.1 http://1.2.3.4',
  ],
  [
    '1.2.3.4,[fd00::1]:80,fd00::2,3.5',
    'http://1.2.3.4:1 http://[fd00::1] http://[fd00:0::2]',
    'https://[fd00::1] http://1.2.3.5',
  ],
])('follows NO_PROXY=%s as Go does', (NO_PROXY, direct, proxied) => {
  const env = { NO_PROXY, HTTP_PROXY: 'proxy:3128', https_proxy: 'proxy:3128' };
  const urls = `${direct} ${proxied}`.trim().split(' ');
  expect(urls.filter((url) => proxyFor(new URL(url), env)).join(' ')).toBe(proxied);
});

it('takes each scheme its own variable, and refuses a proxy that it cannot use', () => {
  expect(proxyFor(new URL('https://shop'), { HTTP_PROXY: 'proxy:1' })).toBeUndefined();
  expect(() => proxyFor(new URL('http://shop'), { HTTP_PROXY: 'ftp://me:secret@proxy' })).toThrow(
    /^HTTP_PROXY must(?!.*secret)/,
  );
});

describeWith(['openssl'], 'a proxy', () => {
  it.each(['http', 'socks5'])('of %s carries live sources and scrapes', async (scheme) => {
    const [proxy, certificate, hosts] = [await startProxy(scheme), makeCertificate(), []];
    const serve = (request, reply) => hosts.push(request.headers.host) && reply.end(PROFILE);
    const [plain, secure] = [await startStandIn(serve), await startSecureStandIn(certificate, serve)];
    useProxy('HTTP_PROXY', proxy.url);
    useProxy('HTTPS_PROXY', proxy.url);
    const heap = `http://shop.test:${plain.port}/debug/pprof/heap`;
    expect(await fetchFromTarget(new URL(heap), LIMITS)).toEqual(PROFILE);
    const scrape = (serverName) => {
      const tls = clientTls({ ca: String(certificate.cert), serverName });
      return capture(makeTarget(`https://shop.test:${secure.port}`, { tls }), 'heap', 0, LIMITS);
    };
    expect(await scrape('test')).toEqual(PROFILE);
    expect(await fetchFromTarget(new URL(plain.url), LIMITS)).toEqual(PROFILE);
    expect(proxy.asked).toEqual([scheme === 'http' ? heap : hosts[0], `shop.test:${secure.port}`]);
    expect(hosts[0]).toBe(`shop.test:${plain.port}`);
    await expect(scrape()).rejects.toThrow("does not match certificate's");

    for (const name of ['HTTP_PROXY', 'HTTPS_PROXY']) useProxy(name, proxy.url.replace('p%40ss', 'wrong'));
    for (const attempt of [() => fetchFromTarget(new URL(heap), LIMITS), scrape])
      await expect(attempt()).rejects.toThrow(
        /^the proxy 127.0.0.1:\d+ failed: it (answered HTTP 407|refused the user)/,
      );
  });

  it('is named beside an error that may be its own', async () => {
    useProxy('HTTP_PROXY', (await startStandIn((_, reply) => reply.writeHead(503).end())).url);
    await expect(capture(makeTarget('shop.test', {}), 'heap', 0, LIMITS)).rejects.toThrow(/503.*NO_PROXY/);
    await expect(fetchFromTarget(new URL('http://shop.test'), LIMITS)).rejects.toThrow(/503.*NO_PROXY/);
  });

  it.each(['http', 'socks5'])('of %s that is away, silent or rude is named', async (scheme) => {
    const attempt = (port, timeoutMillis) => {
      useProxy('HTTPS_PROXY', `${scheme}://127.0.0.1:${port}`);
      return expect(
        capture(makeTarget('https://shop.test', {}), 'heap', 0, { ...LIMITS, graceMillis: timeoutMillis }),
      ).rejects;
    };
    await attempt(await freePort(), 30_000).toThrow(/the proxy .* connection refused/);
    for (const [onConnection, millis, message] of [
      [() => {}, 100, 'timed out'],
      [(socket) => socket.resume().end(), 30_000, /the proxy .* closed/],
    ]) {
      const server = createTcpServer(onConnection).listen(0, '127.0.0.1');
      await once(server, 'listening');
      await attempt(server.address().port, millis).toThrow(message);
      server.close();
    }
  });

  it.each(['http', 'socks5'])(
    "of %s in a kubeconfig's proxy-url carries lists and port-forwards",
    async (scheme) => {
      const [proxy, kube] = [await startProxy(scheme), await startKube([podOf('a')])];
      kube.forwardTo.a = (await startStandIn((_, reply) => reply.end(PROFILE))).port;
      writeFileSync(
        kube.config,
        readFileSync(kube.config, 'utf8').replace('{ server', `{ proxy-url: "${proxy.url}", server`),
      );
      const settings = {
        api: openKubeApi({ kubeconfig: kube.config }),
        defaults: {},
        portForward: 'always',
        isChosen: true,
      };
      const { targets } = await listPods({}, settings, signal);
      expect(await capture(targets.get('prod/a'), 'heap', 0, LIMITS)).toEqual(PROFILE);
      expect(proxy.asked).toEqual([`127.0.0.1:${kube.port}`, `127.0.0.1:${kube.port}`]);
    },
  );
});

it('reaches Nomad and Consul on a Unix socket', async () => {
  const Tags = ['autopgo.scrape=true'];
  const replies = {
    '/v1/services': [{ Namespace: 'default', Services: [{ ServiceName: 'shop', Tags }] }],
    '/v1/service/shop': [{ Address: '127.0.0.1', Port: 1, Tags }],
    '/v1/catalog/services': { cart: Tags },
    '/v1/catalog/service/cart': [{ Address: '127.0.0.1', ServicePort: 2, ServiceTags: Tags }],
  };
  const path = join(scratchDir(), 'api.sock');
  const server = createServer(({ url }, reply) => reply.end(JSON.stringify(replies[url.split('?')[0]])));
  await once(server.listen(path), 'listening');
  const env = { NOMAD_ADDR: `unix://${path}`, CONSUL_HTTP_ADDR: `unix://${path}`, CONSUL_HTTP_AUTH: 'me:x' };
  const [nomad, consul] = [nomadLister, consulLister].map((lister) =>
    lister(env, undefined, { defaults: {} }),
  );
  expect(await nomad(signal)).toMatchObject({ targets: [{ app: 'shop', instance: '127.0.0.1:1' }] });
  expect(await consul(signal)).toMatchObject({ targets: [{ app: 'cart' }], warning: undefined });
  await once(server.close(), 'close');
  await expect(nomad(signal)).rejects.toThrow(`cannot reach Nomad at ${path}`);
});
