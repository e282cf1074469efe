// Every way of asking gives the simulated fleet's true figures. The model itself is tried at length in model.test.ts.
import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { totalValues } from '../../src/profile/totals.js';
import { mapConcurrently } from '../../src/system/pacing.js';
import { HOUR, MINUTE, SECOND } from '../../src/text/duration.js';
import { BIN, cleanEnv, hotedge } from '../support/cli.js';
import { clientOf, startUp } from '../support/history.js';
import { SEED } from '../support/seed.js';
import { eventually, startService } from '../support/service.js';
import { COLLECTORS, inOrderOfArrival } from './collectors.js';
import { expectTrue, inTrueUnits, isLevel, KIND_OF, randomRange } from './expect.js';
import { simulateFleet } from './truth.js';

const APPS = ['scraped', 'unscheduled', 'sampled'];
const SLACK = MINUTE + SECOND;
const FLAGS = ['--gate-interval', '0', '--pgo-selector', 'app="none"'];
const PYROSCOPE_TYPES = {
  cpu: 'process_cpu:cpu:nanoseconds:cpu:nanoseconds',
  inuse_space: 'memory:inuse_space:bytes:space:bytes',
  alloc_space: 'memory:alloc_space:bytes:space:bytes',
  goroutine: 'goroutine:goroutine:count:goroutine:count',
};

const fleets = {};
let server;

beforeAll(async () => {
  server = await startUp([...FLAGS, '--compact-interval', '1h']);
  for (const [at, app] of APPS.entries()) {
    const { collect, fleet: shape } = COLLECTORS[app];
    const events = ['canary', 'outage', 'scale'];
    fleets[app] = simulateFleet(SEED + at, { start: Date.now() - 2 * HOUR, ...shape, events });
    const uploads = inOrderOfArrival(await collect(fleets[app], app), fleets[app].random, 0.03);
    await mapConcurrently(['cpu', 'heap', 'goroutine', 'other'], 4, async (kind) => {
      for (const { arrival: _, ...upload } of uploads)
        if (upload.kind === kind) await server.api.upload(upload);
    });
  }
});

async function askGrafana(method, type, app, more) {
  const body = JSON.stringify({
    profileTypeID: PYROSCOPE_TYPES[type],
    labelSelector: `{service_name="${app}"}`,
    ...more,
  });
  const headers = { 'content-type': 'application/json' };
  return (
    await fetch(`${server.url}/querier.v1.QuerierService/${method}`, { method: 'POST', headers, body })
  ).json();
}

const queryOf = (app, type, { from, to }) => ({
  selector: app,
  kind: KIND_OF[type],
  sampleType: type,
  from,
  to,
});
const figureOf = (type, total, seconds) => inTrueUnits(type, total) / (isLevel(type) ? 1 : seconds);

/** Each gives the mean of a range, or nothing. Grafana's flame graph does not say how much of its range was watched. */
const SUMMARIES = {
  async top(app, type, range) {
    const { total, seconds, empty } = await server.api.top({ ...queryOf(app, type, range), level: 'mean' });
    return empty ? undefined : figureOf(type, total, seconds);
  },
  async flame(app, type, range) {
    const { flame, seconds, empty } = await server.api.flame({ ...queryOf(app, type, range), level: 'mean' });
    return empty ? undefined : figureOf(type, flame.total[0], seconds);
  },
  async download(app, type, range) {
    const bytes = await server.api.merge({ ...queryOf(app, type, range), raw: false }).catch(() => undefined);
    const profile = bytes && decodeProfile(bytes);
    const column = profile?.header.sampleTypes.findIndex((own) => own.type === type);
    return (
      profile && figureOf(type, totalValues(profile)[column], Number(profile.header.durationNanos) / 1e9)
    );
  },
  async grafana(app, type, range) {
    const { flamegraph } = await askGrafana('SelectMergeStacktraces', type, app, {
      start: range.from,
      end: range.to,
    });
    return (
      flamegraph &&
      figureOf(type, flamegraph.total, (await server.api.top(queryOf(app, type, range))).seconds)
    );
  },
};

/** Each gives the heights by the start of their steps. */
const TIMELINES = {
  async timeline(app, type, range) {
    const { lines } = await server.api.timeline({ ...queryOf(app, type, range), step: `${range.step}ms` });
    return new Map(
      lines[0]?.points.map(({ time, value, perSecond }) => [time, inTrueUnits(type, perSecond ?? value)]),
    );
  },
  async grafana(app, type, { from, to, step }) {
    const { series } = await askGrafana('SelectSeries', type, app, {
      start: from + step,
      end: to,
      step: step / SECOND,
    });
    return new Map(
      series?.[0].points.map(({ timestamp, value }) => [
        timestamp - step,
        figureOf(type, value, step / SECOND),
      ]),
    );
  },
};

/** A range of two minutes in which nothing changed. */
function steadyRange(fleet, isWanted = (_from) => true) {
  for (let from = fleet.start; from < fleet.end; from += 10 * SECOND) {
    const { least, most, isWatched } = fleet.bounds('cpu', from, from + 2 * MINUTE, SLACK);
    if (isWatched && most - least < 1e-9 && isWanted(from)) return { from, to: from + 2 * MINUTE };
  }
  throw new Error('the fleet is never steady');
}

describe.each(['in logs', 'compacted'])('%s', (state) => {
  beforeAll(async () => {
    if (state !== 'compacted') return;
    await server.stop();
    const next = await startService([
      'up',
      '--data-dir',
      server.dataDir,
      ...FLAGS,
      '--compact-interval',
      '200ms',
    ]);
    server = Object.assign(next, { api: clientOf(next) });
    await eventually(async () =>
      expect(await (await fetch(`${next.url}/metrics`)).text()).toContain(
        'hotedge_history_objects{type="log"} 0',
      ),
    );
  });

  it.each(APPS)('the API and Grafana give the figures of a fleet that is %s', async (app) => {
    const fleet = fleets[app];
    for (const range of [
      { ...steadyRange(fleet), step: 15 * SECOND },
      randomRange(fleet),
      randomRange(fleet),
    ]) {
      for (const type of Object.keys(KIND_OF)) {
        const { from, to, step } = range;
        for (const [name, ask] of Object.entries(SUMMARIES))
          expectTrue(await ask(app, type, range), fleet.bounds(type, from, to, SLACK), `${name} of ${type}`);
        for (const [name, ask] of Object.entries(TIMELINES)) {
          const heights = await ask(app, type, range);
          for (let time = from; time < to; time += step)
            expectTrue(
              heights.get(time),
              fleet.bounds(type, time, Math.min(to, time + step), SLACK),
              `${name}'s series of ${type}`,
            );
        }
      }
    }
    const range = steadyRange(fleet);
    const goroutines = await server.api.goroutines({ selector: app, ...range });
    expect(
      expectTrue(goroutines.total, fleet.bounds('goroutine', range.from, range.to, 0), 'goroutines'),
    ).toBe(true);
    const alive = fleet.processes.filter(({ start, end }) => start <= range.from && end > range.to).length;
    expect([goroutines.instances, goroutines.sampledInstances]).toEqual([
      alive,
      app === 'sampled' ? 4 : undefined,
    ]);
  });
});

describe('a canary', () => {
  const assistant = new Client({ name: 'test', version: '1' });
  afterAll(() => assistant.close());

  it('is compared with the other instances one for one, by the API, the command and an assistant', async () => {
    const fleet = fleets.sampled;
    const { from, to } = steadyRange(fleet, (time) => time > fleet.deploys[0].time);
    const [base, head] = ['v1', 'v2'].map((version) => `sampled{version="${version}"}`);
    const [was, is] = ['v1', 'v2'].map(
      (version) => fleet.processes.find(({ build }) => build.version === version).build.cpu,
    );
    const change = (is.parse - was.parse) / (was.parse + was.serve);

    const diff = await server.api.diff({ selector: head, baseSelector: base, from, to });
    expect([diff.scale, diff.instances]).toEqual(['instance', 1]);
    expect(diff.total / diff.base.total - 1).toBeCloseTo(change, 2);
    expect(diff.rows.find(({ name }) => name === 'parse').flat / diff.base.total).toBeCloseTo(change, 2);
    expect((diff.rows.find(({ name }) => name === 'serve')?.flat ?? 0) / diff.base.total).toBeCloseTo(0, 2);

    const command = ['diff', base, head, '--from', String(from), '--to', String(to), '-u', server.url];
    const [text, raw] = await Promise.all([hotedge(command), hotedge([...command, '--raw', '--json'])]);
    const changeIn = (printed) => Number(/in the head: \S+ (\S+)%/.exec(printed)[1]) / 100;
    expect(changeIn(text.stdout)).toBeCloseTo(change, 2);
    expect(text.stdout).toMatch(
      /^Compared per instance.*\nBase: \d+ instances, estimated from 3 of them\nHead: 1 instance\n/,
    );
    const plainSum = async (selector) =>
      (await server.api.profiles({ selector, kind: 'cpu', from, to })).profiles.reduce(
        (sum, { totals }) => sum + totals[1].value,
        0,
      );
    expect(JSON.parse(raw.stdout)).toMatchObject({
      scale: 'none',
      total: await plainSum(base),
      headTotal: await plainSum(head),
    });

    await assistant.connect(
      new StdioClientTransport({
        command: process.execPath,
        args: [BIN, 'mcp', '-u', server.url],
        env: cleanEnv(),
      }),
    );
    const { content } = await assistant.callTool({
      name: 'diff',
      arguments: { selector: head, baseSelector: base, from, to },
    });
    expect(changeIn(content[0].text)).toBeCloseTo(change, 2);
  });
});
