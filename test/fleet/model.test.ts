import fc from 'fast-check';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { listDeploys } from '../../src/history/fleet/deploys.js';
import { totalValues } from '../../src/profile/totals.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { ALL_TIME, openStore, T0 } from '../history/store.js';
import { SLOW } from '../support/tools.js';
import { COLLECTORS, inOrderOfArrival } from './collectors.js';
import { expectTrue, inTrueUnits, isLevel, KIND_OF, randomRange, wholeRange } from './expect.js';
import { simulateFleet } from './truth.js';

const SEEDS = fc.sample(fc.nat(), { numRuns: Number(process.env.FLEET_RUNS || 1), unbiased: true });
const RANGES = 4;

afterEach(() => vi.useRealTimers());

/** It runs over midnight, so that it has several hours' and days' blocks. */
async function storedFleet(name, seed, lateShare) {
  const { collect, fleet: shape } = COLLECTORS[name];
  const fleet = simulateFleet(seed, { start: T0 - 20 * MINUTE, ...shape });
  const uploads = inOrderOfArrival(await collect(fleet, 'shop'), fleet.random, lateShare);
  const store = await openStore({ pgoSelector: 'app="none"' });
  vi.useFakeTimers({ toFake: ['Date'] });
  for (const { arrival, ...upload } of uploads) {
    vi.setSystemTime(arrival);
    await store.ingest(upload);
  }
  vi.useRealTimers();
  return { fleet, store };
}

async function figureOf(store, type, query) {
  const merged = await store.merge({
    kind: KIND_OF[type],
    sampleType: type,
    costs: 'fleet',
    level: 'mean',
    ...query,
  });
  if (!merged?.seconds && !merged?.instant) return undefined;
  const total = totalValues(merged.profile)[
    merged.profile.header.sampleTypes.findIndex((own) => own.type === type)
  ];
  return inTrueUnits(type, total) / (isLevel(type) ? 1 : merged.seconds);
}

describe.each(SLOW ? Object.keys(COLLECTORS) : ['scraped', 'pushed', 'ebpf'])(
  'a fleet that is %s',
  (name) => {
    const { period, types } = COLLECTORS[name];
    // Timers are a little late.
    const slack = period + SECOND;

    it.each(SEEDS)(
      'has its true figures at any range and step, before and after compaction (seed %i)',
      async (seed) => {
        const { fleet, store } = await storedFleet(name, seed, 0.03);
        const ranges = [wholeRange(fleet), ...Array.from({ length: RANGES - 1 }, () => randomRange(fleet))];
        const askAll = async () => {
          const summaries = [];
          let exact = 0;
          for (const { from, to, step } of ranges) {
            for (const type of types) {
              const what = `${type} from ${(from - fleet.start) / SECOND}s to ${(to - fleet.start) / SECOND}s`;
              const truth = fleet.bounds(type, from, to, slack);
              const summary = await figureOf(store, type, { from, to });
              expectTrue(summary, truth, what);
              summaries.push(summary ?? 0);
              if (isLevel(type) && truth.peak) {
                const [least, most] = truth.peak;
                expectTrue(
                  await figureOf(store, type, { from, to, level: 'peak' }),
                  { ...truth, least, most },
                  `the peak of ${what}`,
                );
              }

              const query = { kind: KIND_OF[type], sampleType: type, from, to, stepMillis: step };
              const heightOf = ({ value, perSecond }) => inTrueUnits(type, isLevel(type) ? value : perSecond);
              const linesOf = async (more) => (await store.timeline({ ...query, ...more })).lines;
              const [[whole], [ofParse]] = [
                await linesOf({}),
                await linesOf({ function: { name: 'parse', cost: 'cum' } }),
              ];
              const splits = [
                await linesOf({ groupBy: ['version'] }),
                await linesOf({ groupBy: ['instance'] }),
              ];
              let [sum, seconds] = [0, 0];
              for (let time = from; time < to; time += step) {
                const at = (line) => line?.points.find((point) => point.time === time);
                const heightAt = (line) => at(line) && heightOf(at(line));
                const [end, where] = [
                  Math.min(to, time + step),
                  `${what}, at ${(time - fleet.start) / SECOND}s`,
                ];
                exact += Number(expectTrue(heightAt(whole), fleet.bounds(type, time, end, slack), where));
                expectTrue(
                  heightAt(ofParse),
                  fleet.bounds(type, time, end, slack, { only: 'parse' }),
                  `parse's ${where}`,
                );
                if (!at(whole)) continue;
                for (const lines of splits) {
                  const parts = lines.reduce((all, line) => all + (heightAt(line) ?? 0), 0);
                  expect(Math.abs(parts - heightAt(whole)), where).toBeLessThanOrEqual(
                    isLevel(type) ? lines.length : 1e-9 * parts,
                  );
                }
                sum += heightAt(whole) * at(whole).seconds;
                seconds += at(whole).seconds;
              }
              if (whole || summary) expect(sum / seconds / summary, `the mean of ${what}`).toBeCloseTo(1, 2);
            }
          }
          // Otherwise the bounds would be too wide to fail.
          expect(exact).toBeGreaterThan(types.length * 5);
          return summaries;
        };
        const before = await askAll();
        await store.settle();
        for (const [at, after] of (await askAll()).entries())
          expect(Math.abs(after - before[at])).toBeLessThanOrEqual(0.005 * after);
      },
    );

    it.each(SEEDS)('has its true figures at the present, and its deploys (seed %i)', async (seed) => {
      const { fleet, store } = await storedFleet(name, seed, 0);
      await store.settle();
      // A profile is known only once it has been recorded, and a missing one only once it is late.
      const liveSlack = 2 * period + 3 * SECOND;
      for (let round = 0; round < 20; round++) {
        const asOf = fleet.random.int(fleet.start + 3 * MINUTE, fleet.end);
        // The first round after an outage is not yet in. And only a scraper that states its schedule shows when a new target's second profile is due.
        if (name === 'unscheduled' || fleet.outages.some(({ end }) => asOf >= end && asOf < end + slack))
          continue;
        for (const type of types) {
          const [from, to] = [asOf - period, asOf + 1];
          const what = `${type} as of ${(asOf - fleet.start) / SECOND}s`;
          expectTrue(
            await figureOf(store, type, { from, to, asOf, level: 'latest' }),
            fleet.bounds(type, isLevel(type) ? asOf : from, to, liveSlack),
            what,
          );
        }
      }
      const deploys = (await listDeploys(store.reading(), { selector: [], ...ALL_TIME })).reverse();
      expect(deploys.map(({ head, isRollback }) => [head.labels.version, isRollback])).toEqual(
        fleet.deploys.map(({ version, isRollback }) => [version, isRollback]),
      );
      for (const [at, { time }] of deploys.entries())
        expect(Math.abs(time - fleet.deploys[at].time)).toBeLessThan(2 * slack);
    });
  },
);
