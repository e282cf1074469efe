import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, it } from 'vitest';
import { cleanEnv } from '../support/cli.js';
import { downloadCounts } from '../support/cpu.js';
import { byName, startUp } from '../support/history.js';
import { eventually } from '../support/service.js';
import { describeWith, goProgram, ROOT } from '../support/tools.js';

const MiB = 1 << 20;
const INGEST = 'a'.repeat(32);
const startGuarded = () => startUp(['--ingest-token', INGEST, '--read-token', 'reader'], 'reader');

/** Runs a client until `stop` closes its input, which resolves to what it logged. */
function startClient(command, env) {
  const child = spawn(command[0], command.slice(1), { cwd: ROOT, env: cleanEnv(env) });
  const closed = once(child, 'close');
  let logged = '';
  child.stderr.on('data', (chunk) => {
    logged += chunk;
  });
  const stop = async () => {
    child.stdin.end();
    await closed;
    return logged;
  };
  return { stdin: child.stdin, stop };
}

const kindsOf = async (api, selector) => (await api.kinds({ selector })).kinds.map(({ kind }) => kind);
const allocations = async (api, selector) =>
  byName(await api.top({ selector, kind: 'heap', sampleType: 'alloc_space', raw: true }), 'flat');

/** Makes the client allocate once, and waits until later uploads could have counted that again. */
async function allocateOnce(api, selector, client) {
  const uploads = async () => (await api.profiles({ selector, kind: 'heap' })).profiles.length;
  client.stdin.write('x');
  await eventually(async () =>
    expect(await allocations(api, selector)).toHaveProperty(['main.allocateOnce']),
  );
  const before = await uploads();
  await eventually(async () => expect(await uploads()).toBeGreaterThan(before));
}

describeWith(['go'], 'Go SDKs', () => {
  it('pyroscope-go sends every kind, with deltas counted once and spans to filter on', {
    timeout: 600_000,
  }, async () => {
    const program = goProgram('test/go/sdks');
    const server = await startGuarded();
    const { api } = server;
    const client = startClient([program, 'pyroscope', server.url], { TOKEN: INGEST });
    const selector = 'Shop.API{env="prod",commit="abc123",instance="shop-1"}';
    try {
      await eventually(async () =>
        expect(await kindsOf(api, selector)).toEqual(['cpu', 'heap', 'goroutine', 'block', 'mutex']),
      );
      await allocateOnce(api, selector, client);
    } finally {
      expect(await client.stop()).not.toMatch(/ERROR.*(upload|failed)/);
    }
    expect((await allocations(api, selector))['main.allocateOnce']).toBe(32 * MiB);
    const span = byName(await api.top({ selector: 'Shop.API{span_id="00f067aa0ba902b7"}' }));
    expect([span['main.spinInSpan'] > 0, span['main.spinOutside']]).toEqual([true, undefined]);
    expect(byName(await api.top({ selector, kind: 'mutex' }))).toHaveProperty(['sync.(*Mutex).Unlock']);
    expect(
      Object.keys(await downloadCounts(server, 'shop-api', { authorization: 'Bearer reader' })).join(),
    ).toContain('main.spinOutside');
  });

  it('three pyroscope-go processes with the same labels on one host add up', {
    timeout: 600_000,
  }, async () => {
    const [program, { api, url }] = [goProgram('test/go/sdks'), await startGuarded()];
    const clients = [1, 2, 3].map(() => startClient([program, 'pyroscope', url], { TOKEN: INGEST }));
    try {
      await eventually(async () => {
        const lately = { selector: 'Shop.API', from: '-4s', to: '-2s', level: 'mean' };
        for (const kind of ['cpu', 'heap', 'goroutine'])
          expect((await api.top({ ...lately, kind })).instances, kind).toBeCloseTo(3, 1);
        expect(byName(await api.top({ ...lately, kind: 'goroutine' }))['main.main']).toBe(3);
      });
    } finally {
      await Promise.all(clients.map((client) => client.stop()));
    }
  });

  it('dd-trace-go sends every kind with its key, and its first totals make no spike', async () => {
    const server = await startGuarded();
    const { api } = server;
    const client = startClient([goProgram('test/go/sdks'), 'datadog', server.url], {
      ...{
        DD_SERVICE: 'cart',
        DD_ENV: 'prod',
        DD_VERSION: '1.4',
        DD_GIT_COMMIT_SHA: 'def456',
        DD_API_KEY: INGEST,
      },
      DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
    });
    const selector = 'cart{env="prod",version="1.4",commit="def456",instance="host-1"}';
    try {
      await eventually(async () =>
        expect(await kindsOf(api, selector)).toEqual(
          expect.arrayContaining(['cpu', 'heap', 'goroutine', 'block', 'mutex']),
        ),
      );
      await allocateOnce(api, selector, client);
    } finally {
      expect(await client.stop()).not.toContain('ERROR');
    }
    const allocated = await allocations(api, selector);
    expect([allocated['main.allocateOnce'], allocated['main.allocateEarly']]).toEqual([32 * MiB, undefined]);
    expect(byName(await api.top({ selector, kind: 'heap' }))['main.allocateEarly']).toBe(64 * MiB);
    expect(byName(await api.top({ selector: 'cart{"trace endpoint"="GET /cart"}' }))).toHaveProperty([
      'main.spinInSpan',
    ]);
  });
});

it('@pyroscope/nodejs sends wall and heap profiles, which stay out of default.pgo', async () => {
  const server = await startGuarded();
  const script = `
    const pyroscope = require('@pyroscope/nodejs');
    pyroscope.init({ serverAddress: '${server.url}', appName: 'web', authToken: '${INGEST}', tags: { env: 'prod' }, flushIntervalMs: 500 });
    pyroscope.start();
    const kept = [];
    setInterval(function render() { for (const end = Date.now() + 30; Date.now() < end; ); kept.push(Array(20000).fill(1)); }, 50);
    process.stdin.resume().on('end', () => process.exit());`;
  const client = startClient([process.execPath, '-e', script], {});
  try {
    await eventually(async () =>
      expect(await kindsOf(server.api, 'web{env="prod"}')).toEqual(['wall', 'heap']),
    );
    await eventually(async () =>
      expect(Object.keys(byName(await server.api.top({ kind: 'wall' }))).join()).toContain('render'),
    );
  } finally {
    await client.stop();
  }
  expect(await server.api.listPgo()).toEqual([]);
});
