import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { text } from 'node:stream/consumers';
import { deflateSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { newBudget } from '../../src/formats/otlp/budget.js';
import { encodeOtlp } from '../../src/formats/otlp/export.js';
import { decodeJson } from '../../src/formats/otlp/json.js';
import { decodeProto, encodeProto } from '../../src/formats/otlp/proto.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile } from '../../src/profile/samples.js';
import { parse } from '../formats/figures.js';
import { exampleOtlp, PERF_SCRIPT } from '../formats/other-runtimes/examples.js';
import { COUNT, CPU, downloadCounts, heapProfile } from '../support/cpu.js';
import { byName, cpuAt, startUp } from '../support/history.js';
import { makeCertificate } from '../support/registries.js';
import { eventually } from '../support/service.js';
import { describeWith, goProgram, SLOW } from '../support/tools.js';

const EXPORT = '/opentelemetry.proto.collector.profiles.v1development.ProfilesService/Export';
const time = Date.now() - 60_000;
const requestOf = (app, edit = {}) => exampleOtlp({ time, resource: { 'service.name': app }, ...edit });
const toProto = (request) =>
  encodeProto('Request', decodeJson('Request', JSON.stringify(request), newBudget()));

let server;
beforeAll(async () => {
  server = await startUp(['--no-self-profile', '--max-upload-size', '1MiB']);
});

const post = (body, type = 'application/json', headers = {}, path = '/v1development/profiles') =>
  fetch(server.url + path, { method: 'POST', body, headers: { 'content-type': type, ...headers } });
const samplesOf = async (selector, { api } = server) =>
  byName(await api.top({ selector, kind: 'cpu', sampleType: 'samples' }), 'flat');
const STORED = { main: 17, '[libc.so.6]': 2 };

async function call(url, message, headers = {}, options = {}) {
  const session = connect(url, options);
  const stream = session.request({
    ':method': 'POST',
    ':path': EXPORT,
    'content-type': 'application/grpc',
    ...headers,
  });
  const prefix = Buffer.alloc(5);
  prefix.writeUInt32BE(message.length, 1);
  const [trailers] = await once(stream.end(Buffer.concat([prefix, message])).resume(), 'trailers');
  session.close();
  return [trailers['grpc-status'], trailers['grpc-message']];
}

describe('OTLP over HTTP', () => {
  it('takes both encodings, gzipped or not, and counts a retry once', async () => {
    const request = requestOf('cart');
    const asJson = await post(JSON.stringify(request));
    expect([asJson.status, await asJson.json()]).toEqual([200, {}]);
    const asProto = await post(gzipSync(toProto(request)), 'application/x-protobuf', {
      'content-encoding': 'gzip',
    });
    expect([asProto.status, asProto.headers.get('content-type'), await asProto.text()]).toEqual([
      200,
      'application/x-protobuf',
      '',
    ]);
    expect(await samplesOf('cart')).toEqual(STORED);
    expect(await samplesOf('cart{span_id="00f067aa0ba902b7"}')).toEqual({ main: 0, '[libc.so.6]': 2 });
    expect((await server.api.top({ selector: 'cart', kind: 'cpu', sampleType: 'cpu' })).total).toBe(
      950_000_000,
    );
    expect((await post('{}')).status).toBe(200);
  });

  it("names an app after its workload, and reads the eBPF profiler's labels and waits", async () => {
    const commit = {
      'vcs.ref.head.revision': '4be1f2a',
      'vcs.repository.url.full': 'https://git.example/team/all',
    };
    for (const [key, name] of [
      ['k8s.deployment.name', 'orders'],
      ['k8s.statefulset.name', 'ledger'],
    ]) {
      const request = exampleOtlp({
        time,
        resource: { 'process.executable.name': 'server', [key]: name, ...commit },
      });
      request.dictionary.stringTable[8] = 'process.context.label.endpoint';
      if (name === 'ledger') request.dictionary.stringTable.splice(1, 2, 'off_cpu', 'nanoseconds');
      expect((await post(JSON.stringify(request))).status).toBe(200);
      expect((await server.api.profiles({ selector: name })).profiles).toMatchObject([
        { labels: { commit: '4be1f2a', repository: 'https://git.example/team/all' } },
      ]);
    }
    expect(await samplesOf('orders{endpoint="nginx"}')).toEqual({ main: 7 });
    const grafana = async (method, body) =>
      (
        await post(
          JSON.stringify({ start: time - 60_000, end: Date.now(), ...body }),
          undefined,
          {},
          `/querier.v1.QuerierService/${method}`,
        )
      ).json();
    const { ID } = (await grafana('ProfileTypes')).profileTypes.find(
      ({ sampleType }) => sampleType === 'off_cpu',
    );
    expect(ID).toMatch(/^off_cpu:off_cpu:nanoseconds:/);
    const { flamegraph } = await grafana('SelectMergeStacktraces', {
      profileTypeID: ID,
      labelSelector: '{service_name="ledger"}',
    });
    expect(flamegraph.total).toBe('19');
  });

  it("takes the Collector's other compressions", async () => {
    // A snappy block of one literal, and a stream of a compressed chunk and a stored one.
    const block = Buffer.from('0204' + '7b7d', 'hex');
    const stream = Buffer.from(
      '\xff\x06\0\0sNaPpY' + '\0\x07\0\0sums\x01\0{' + '\x01\x05\0\0sums}',
      'latin1',
    );
    for (const [name, body] of [
      ['snappy', block],
      ['snappy', stream],
      ['x-snappy-framed', stream],
      ['deflate', deflateSync(JSON.stringify(requestOf('packed')))],
    ]) {
      const reply = await post(body, undefined, { 'content-encoding': name });
      expect([reply.status, await reply.json()], name).toEqual([200, {}]);
    }
    expect(await samplesOf('packed')).toEqual(STORED);
  });

  it('counts a retry once, wherever it comes in a batch', async () => {
    const [first, batch] = [requestOf('batched'), requestOf('beside')];
    batch.resourceProfiles.push(...first.resourceProfiles, ...first.resourceProfiles);
    for (const request of [first, batch]) await post(JSON.stringify(request));
    expect(await samplesOf('batched')).toEqual(STORED);
  });

  it('counts once a CPU profile whose sample types come apart, and refuses the pieces of any other', async () => {
    const sendPiece = (pprof, index) => {
      const request = JSON.parse(Buffer.from(encodeOtlp(parse(pprof).profile, 'json', 'split')));
      const [scope] = request.resourceProfiles[0].scopeProfiles;
      scope.profiles = [scope.profiles[index]];
      return post(JSON.stringify(request));
    };
    for (const index of [0, 1]) expect((await sendPiece(cpuAt(time, { main: 3 }), index)).status).toBe(200);
    const { profiles } = await server.api.profiles({ selector: 'split' });
    expect(profiles.map(({ totals }) => totals.map(({ value }) => value))).toEqual([[3, 30_000_000]]);
    expect((await (await sendPiece(heapProfile(), 0)).json()).message).toMatch(
      /1 of its 4 sample types.*max_size/,
    );
  });

  it("makes labels of a resource, and without a service's name goes by each sample's executable", async () => {
    const resource = {
      'host.name': 'node-1',
      'service.version': '7',
      'process.command_line': 'a --password b',
      note: 'a\nb',
    };
    const reply = await post(JSON.stringify(exampleOtlp({ time, resource })));
    expect((await reply.json()).partialSuccess).toEqual({
      rejectedProfiles: '0',
      errorMessage: expect.stringMatching(/: note$/),
    });
    expect(await samplesOf('nginx')).toEqual({ main: 7 });
    expect(await samplesOf('unknown_service')).toEqual({ main: 10, '[libc.so.6]': 2 });
    const { profiles } = await server.api.profiles({ selector: 'nginx' });
    expect(profiles[0].labels).toEqual({
      app: 'nginx',
      'host.name': 'node-1',
      instance: 'node-1',
      version: '7',
    });
  });

  it('stores the good profiles of a request, and counts the others', async () => {
    const request = requestOf('good');
    const broken = requestOf('broken', { samples: [{ stackIndex: 9, values: [1] }] });
    request.resourceProfiles.push(...broken.resourceProfiles, ...requestOf('a'.repeat(300)).resourceProfiles);
    const reply = await post(JSON.stringify(request));
    expect((await reply.json()).partialSuccess).toEqual({
      rejectedProfiles: '2',
      errorMessage: expect.stringContaining('entry 9'),
    });
    expect(await samplesOf('good')).toEqual(STORED);
    const refused = await post(toProto(broken), 'application/x-protobuf');
    const status = decodeProto('Status', Buffer.from(await refused.arrayBuffer()), newBudget());
    expect([refused.status, status]).toEqual([400, { code: 3, message: expect.stringContaining('entry 9') }]);
  });

  it.each([
    [415, 'Content-Type', ['{}', 'text/plain']],
    [415, '"br" is not supported', ['{}', undefined, { 'content-encoding': 'br' }]],
    [400, 'not valid deflate', ['{}', undefined, { 'content-encoding': 'deflate' }]],
    [
      413,
      'once decompressed',
      [Buffer.from('ffffffff0f', 'hex'), undefined, { 'content-encoding': 'snappy' }],
    ],
    [400, 'not JSON', ['{']],
    [400, 'layout of OTLP 1.3', ['{}', undefined, {}, '/v1experimental/profiles']],
    [413, 'larger than', [' '.repeat(2 << 20)]],
  ])('answers %d: %s', async (status, words, args) => {
    const reply = await post(...args);
    expect([reply.status, (await reply.json()).message]).toEqual([status, expect.stringContaining(words)]);
  });
});

describe('default.pgo', () => {
  it("takes Go's profiles by OTLP, and no other's by any route", async () => {
    const header = { sampleTypes: [COUNT, CPU], periodType: CPU, period: 10n };
    const sourced = (file) =>
      buildProfile(header, [{ stack: [{ name: file, file, startLine: 3, line: 4 }], values: [5, 50] }]);
    await post(JSON.stringify(requestOf('mixed')));
    const converted = [PERF_SCRIPT, JSON.stringify(requestOf('mixed'))].map((file) => parse(file).profile);
    for (const profile of [...converted, sourced('lib.rs')])
      expect(
        (await post(encodeProfile(profile), 'application/octet-stream', {}, '/api/profile/mixed')).ok,
      ).toBe(true);
    await post(encodeOtlp(sourced('main.go'), 'json', 'mixed'));
    await eventually(async () => expect(await downloadCounts(server, 'mixed')).toEqual({ 'main.go': 5 }));
  });
});

describe('OTLP over gRPC', () => {
  it('shares the port, and refuses with its own codes', async () => {
    expect(await call(server.url, toProto(requestOf('by-grpc')))).toEqual(['0', undefined]);
    expect(await samplesOf('by-grpc')).toEqual(STORED);
    expect(await call(server.url, Buffer.from('junk'))).toEqual(['3', expect.stringContaining('not valid')]);
    expect((await call(server.url, Buffer.alloc(0), { 'grpc-encoding': 'br' }))[0]).toBe('12');
    // A call that names a compression may still send a message without it.
    expect((await call(server.url, toProto(requestOf('by-grpc')), { 'grpc-encoding': 'snappy' }))[0]).toBe(
      '0',
    );
    expect((await call(server.url, Buffer.alloc(0), { ':authority': 'shop.example' }))[0]).toBe('7');
  });

  it('leaves HTTP/1 alone when its first bytes come one by one, and lets the server stop', async () => {
    const { port } = new URL(server.url);
    const [slow, silent] = [connectTcp(port, '127.0.0.1'), connectTcp(port, '127.0.0.1')];
    const session = connect(server.url);
    for (const connection of [silent, session]) connection.on('error', () => {});
    await new Promise((resolve) => slow.setNoDelay().write('P', resolve));
    await once(session, 'remoteSettings');
    slow.write('UT /none HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n');
    expect(await text(slow)).toMatch(/^HTTP\/1.1 404/);
    expect(await server.stop()).toBe(0);
  });
});

describeWith(['openssl'], 'gRPC with TLS and tokens', () => {
  let guarded;
  let certificate;
  beforeAll(async () => {
    certificate = makeCertificate();
    const tls = ['--tls-cert', certificate.certFile, '--tls-key', certificate.keyFile];
    const tokens = ['--ingest-token', 'writer', '--read-token', 'reader'];
    guarded = await startUp(['--no-self-profile', '--max-upload-size', '1MiB', ...tls, ...tokens]);
  });

  it('needs a token that may upload', async () => {
    const codeWith = async (headers) =>
      (await call(guarded.url, toProto(requestOf('cart')), headers, { ca: certificate.cert }))[0];
    expect(await codeWith({})).toBe('16');
    expect(await codeWith({ authorization: 'Bearer reader' })).toBe('7');
    expect(await codeWith({ authorization: 'Bearer writer' })).toBe('0');
  });

  if (!SLOW) return;
  describeWith(['go'], "the Collector's gRPC client", () => {
    async function exportTo({ url }, request, env = {}) {
      const child = spawn(goProgram('test/go/otel'), ['grpc', new URL(url).host], { env });
      child.stdin.end(JSON.stringify(request));
      return JSON.parse(await text(child.stdout));
    }

    it('exports, and understands each refusal', { timeout: 900_000 }, async () => {
      const open = await startUp(['--no-self-profile']);
      for (const env of [{}, { PLAIN: '1' }])
        expect(await exportTo(open, requestOf('cart'), env)).toEqual({
          code: 'OK',
          rejected: 0,
          message: '',
        });
      expect(await samplesOf('cart', open)).toEqual(STORED);
      const request = requestOf('cart');
      request.resourceProfiles.push(...requestOf('é\n').resourceProfiles);
      const env = { CA_FILE: certificate.certFile, TOKEN: 'writer', PLAIN: '1' };
      expect(await exportTo(guarded, request, env)).toMatchObject({ code: 'OK', rejected: 1 });
      expect(await exportTo(guarded, requestOf('é\n'), env)).toEqual({
        code: 'InvalidArgument',
        message: expect.stringContaining('é'),
      });
      request.dictionary.stringTable.push('a'.repeat(8 << 20));
      expect((await exportTo(guarded, request, env)).code).toBe('ResourceExhausted');
      expect((await exportTo(guarded, request, { ...env, TOKEN: '' })).code).toBe('Unauthenticated');
    });
  });
});

if (SLOW) await import('./collector.js');
