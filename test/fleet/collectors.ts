// The uploads that each kind of collector would make of a simulated fleet. Scraping is done by the real scraper, on a fake clock.
import { randomInt } from 'node:crypto';
import { Registry } from 'prom-client';
import { vi } from 'vitest';
import { KINDS } from '../../src/profile/kinds.js';
import { CaptureError, capture } from '../../src/scrape/capture.js';
import { Scraper } from '../../src/scrape/scraper.js';
import { makeTarget } from '../../src/scrape/target.js';
import { openLog } from '../../src/system/log.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { goroutinesAt, heapAt, nanos } from '../history/store.js';
import { cpuProfile } from '../support/cpu.js';

vi.mock('../../src/scrape/capture.js', async (original) => ({ ...(await original()), capture: vi.fn() }));

vi.mock('node:crypto', async (original) => ({ ...(await original()), randomInt: vi.fn() }));

// Node's own promises of timers are not on the fake clock.
vi.mock('../../src/system/pacing.js', async (original) => ({
  ...(await original()),
  sleep: (millis) => new Promise((resolve) => setTimeout(resolve, millis)),
}));

const byFunction = (amountOf) =>
  Object.fromEntries(['parse', 'serve'].map((name) => [`main;${name}`, amountOf(name)]));

/** It records from `from`, or from the start of the process if that is later. */
function cpuOf(fleet, process, from, to, durationMillis = to - from) {
  const start = Math.max(from, process.start);
  const costs = byFunction((name) => Math.round(1e9 * fleet.costOf(process, 'cpu', start, to, name)));
  const header = { timeNanos: nanos(from), durationNanos: nanos(durationMillis) };
  return cpuProfile(costs, { header, values: (cost) => [cost / 10_000_000n, cost] });
}

/** Allocations are counted from `since`. */
const heapOf = (fleet, process, since, time) =>
  heapAt(
    time,
    byFunction((name) =>
      [
        fleet.costOf(process, 'alloc_space', since, time, name),
        fleet.figureOf(process, 'inuse_space', time, name),
      ].map(Math.round),
    ),
  );

const goroutinesOf = (fleet, process, time) =>
  goroutinesAt(
    time,
    byFunction((name) => Math.round(fleet.figureOf(process, 'goroutine', time, name))),
  );

async function scrape(fleet, app, sampleSize) {
  const uploads = [];
  vi.useFakeTimers({ now: fleet.start, toFake: ['setTimeout', 'clearTimeout', 'Date', 'performance'] });
  const pause = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
  const aliveAt = (time) => fleet.processes.filter(({ start, end }) => start <= time && time < end);
  vi.mocked(randomInt).mockImplementation((count) => fleet.random.int(0, count - 1));
  vi.mocked(capture).mockImplementation(async ({ instance }, kind, seconds) => {
    await pause(fleet.random.int(1, 80));
    const from = Date.now();
    const process = aliveAt(from).find(({ name }) => name === instance);
    if (process && kind === 'cpu') await pause(Math.min(seconds * SECOND, process.end - from));
    if (!process || Date.now() >= process.end) throw new CaptureError('unreachable', 'connection refused');
    if (kind === 'cpu') return cpuOf(fleet, process, from, Date.now());
    return kind === 'heap' ? heapOf(fleet, process, process.start, from) : goroutinesOf(fleet, process, from);
  });
  const scraper = new Scraper({
    ...{ sampleSize, name: 'scraper', frequencyMillis: MINUTE, durationMillis: 30 * SECOND },
    ...{ capturing: {}, log: openLog('silent'), metrics: new Registry(), acceptedKinds: async () => KINDS },
    kinds: ['cpu', 'heap', 'goroutine'],
    queue: {
      add: ({ target: _, ...upload }) =>
        uploads.push({ ...upload, arrival: Date.now() + fleet.random.int(1, 300) }),
    },
  });
  const changes = fleet.processes
    .flatMap(({ start, end }) => [start, end])
    .concat(fleet.outages.flatMap(({ start, end }) => [start, end]));
  for (const time of [
    fleet.start,
    ...changes.filter((at) => at > fleet.start && at < fleet.end).sort((a, b) => a - b),
    fleet.end,
  ]) {
    await vi.advanceTimersByTimeAsync(time - Date.now());
    // Discovery keeps a pod while its container restarts.
    const listed = new Map(
      [
        ...aliveAt(time - 3 * SECOND).filter(({ name }) =>
          aliveAt(time + 3 * SECOND).some((next) => next.name === name),
        ),
        ...aliveAt(time),
      ].map((one) => [one.name, one]),
    );
    scraper.setTargets(
      [...listed.values()].map(({ name, build }) =>
        makeTarget(`${name}:6060`, { app, instance: name, labels: { version: build.version } }),
      ),
    );
    const isPaused =
      time === fleet.end || fleet.outages.some(({ start, end }) => start <= time && time < end);
    scraper.setControls({ apps: [{ app, isPaused }], captures: [] });
    if (time === fleet.start) scraper.start();
  }
  await Promise.all([scraper.stop(), vi.advanceTimersByTimeAsync(MINUTE)]);
  vi.useRealTimers();
  return uploads;
}

/** Each process's windows of `period`, from its start to its end, but for those that an outage loses. */
function* windowsOf(fleet, period, startOf) {
  for (const process of fleet.processes) {
    for (let from = startOf(process); from < Math.min(process.end, fleet.end); from += period) {
      const to = Math.min(from + period, process.end);
      if (
        to > fleet.start &&
        to > process.start &&
        !fleet.outages.some(({ start, end }) => start <= to && to < end)
      )
        yield { process, from, to, arrival: to + fleet.random.int(1, 300) };
    }
  }
}

/** As pyroscope-go: without a pause, with deltas, and with nothing to tell the processes of one host apart. */
function push(fleet, app) {
  return [...windowsOf(fleet, 15 * SECOND, ({ start }) => start + fleet.random.int(0, 900))].flatMap(
    ({ process, from, to, arrival }) => {
      const shared = {
        app,
        arrival,
        processId: 'host',
        labels: { version: process.build.version },
        counters: 'delta',
        durationNanos: nanos(to - from),
      };
      const snapshots =
        to < process.end ? [heapOf(fleet, process, from, to), goroutinesOf(fleet, process, to)] : [];
      return [cpuOf(fleet, process, from, to), ...snapshots].map((bytes) => ({ ...shared, bytes }));
    },
  );
}

/** As OpenTelemetry's eBPF profiler: all the processes of a machine in the same windows, each under its pid. */
function watchByEbpf(fleet, app) {
  const period = 5 * SECOND;
  return [...windowsOf(fleet, period, ({ start }) => start - (start % period))].map(
    ({ process, from, to, arrival }) => {
      const pid = String(fleet.processes.indexOf(process));
      return {
        ...{
          app,
          arrival: Math.max(arrival, from + period),
          instance: process.name,
          processId: pid,
          skipPgo: true,
        },
        labels: { 'process.pid': pid, version: process.build.version },
        bytes: cpuOf(fleet, process, from, to, period),
      };
    },
  );
}

const ALL_TYPES = ['cpu', 'inuse_space', 'alloc_space', 'goroutine'];
const withoutSchedule = ({ dueMillis: _, ...upload }) => (upload.kind === 'other' ? [] : upload);

/** `period` is the time within which each must place a change. */
export const COLLECTORS = {
  scraped: { period: MINUTE, types: ALL_TYPES, collect: (fleet, app) => scrape(fleet, app, 0) },
  'in-place': {
    period: MINUTE,
    types: ALL_TYPES,
    fleet: { inPlace: true },
    collect: (fleet, app) => scrape(fleet, app, 0),
  },
  /** What was stored before scrapers stated their schedule, and what other scrapers send. */
  unscheduled: {
    period: MINUTE,
    types: ALL_TYPES,
    collect: async (fleet, app) => (await scrape(fleet, app, 0)).flatMap(withoutSchedule),
  },
  sampled: {
    period: MINUTE,
    types: ALL_TYPES,
    // The sample's four places learn of a change one after another, so for that round the sum may be off by one's share.
    fleet: { size: 9, isEven: true, errorInChange: 1 / 4 },
    collect: (fleet, app) => scrape(fleet, app, 4),
  },
  pushed: { period: 15 * SECOND, types: ALL_TYPES, fleet: { size: 3, startsUnevenly: true }, collect: push },
  ebpf: {
    period: 5 * SECOND,
    types: ['cpu'],
    fleet: { size: 2, events: ['restart', 'canary', 'scale', 'load'] },
    collect: watchByEbpf,
  },
  'scraped-and-ebpf': {
    ...{ period: MINUTE, types: ['cpu'], fleet: { size: 2, events: ['rollout', 'scale', 'load'] } },
    collect: async (fleet, app) => [...(await scrape(fleet, app, 0)), ...watchByEbpf(fleet, app)],
  },
};

/**
 * With `lateShare`, that share of the uploads is held up for minutes, as behind a full queue. Readings of counters stay in
 * order, as a queue keeps them: one that is overtaken gives no delta, so a change would be placed within two periods.
 */
export function inOrderOfArrival(uploads, random, lateShare = 0) {
  const lastArrivals = new Map();
  const delayed = uploads.map((upload) => {
    let arrival = upload.arrival + (random.next() < lateShare ? random.int(1, 300) * SECOND : 0);
    if (upload.kind === 'heap') {
      arrival = Math.max(arrival, (lastArrivals.get(upload.instance) ?? 0) + 1);
      lastArrivals.set(upload.instance, arrival);
    }
    return { ...upload, arrival };
  });
  return delayed.sort((a, b) => a.arrival - b.arrival);
}
