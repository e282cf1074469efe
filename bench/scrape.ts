import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { HOTEDGE, runShop, runUp, startProgram } from '../examples/processes.js';
import { largest } from '../src/analysis/statistics.js';
import { sleep } from '../src/system/pacing.js';
import { formatDuration, MINUTE, SECOND } from '../src/text/duration.js';
import type { Row } from './harness.js';
import { goProgram, mebibytes, metricOf, peakMemoryOf, scratchFolder, seconds } from './harness.js';
import { cpuPerRequest, pairedRow } from './shop.js';

const TARGETS = 1000;
const HANGING_EVERY = 10;
/** The default duty, at a third of the default length. */
const [FREQUENCY, DURATION, ROUNDS] = [20 * SECOND, 10 * SECOND, 4];
const PAIRS = 6;

async function measureFleet(): Promise<Row[]> {
  const shop = await runShop(goProgram('examples/shop'), 500);
  const kinds = ['profile?seconds=2', 'heap', 'goroutine'];
  const bodies = await Promise.all(
    kinds.map(async (kind) =>
      Buffer.from(await (await fetch(`${shop.pprof}/debug/pprof/${kind}`)).arrayBuffer()),
    ),
  );
  await shop.stop();
  const starts = Array.from({ length: TARGETS }, (): number[] => []);
  const fleet = createServer(({ url = '' }, reply) => {
    const target = Number.parseInt(url.slice(1), 10);
    const kind = kinds.findIndex((name) => url.includes(`/pprof/${name.split('?')[0]}`));
    if (target % HANGING_EVERY === 0) return;
    if (kind === 0) starts[target].push(performance.now());
    setTimeout(() => reply.end(bodies[kind]), kind === 0 ? DURATION : 0);
  }).listen(0, '127.0.0.1');
  await once(fleet, 'listening');
  const file = join(scratchFolder(), 'targets.json');
  const { port } = fleet.address() as AddressInfo;
  writeFileSync(
    file,
    JSON.stringify(
      starts.map((_, at) => ({ address: `http://127.0.0.1:${port}/${at}`, app: `app-${at % 20}` })),
    ),
  );
  const server = await runUp(['--data-dir', scratchFolder()]);
  const flags = [
    '-f',
    formatDuration(FREQUENCY),
    '-d',
    formatDuration(DURATION),
    '-u',
    server.url,
    '--port',
    '0',
  ];
  const scraper = await startProgram([...HOTEDGE, 'scrape', file, ...flags], 'stderr');
  await sleep(ROUNDS * FREQUENCY);
  const peak = peakMemoryOf(scraper);
  const dropped = await metricOf(scraper, 'hotedge_dropped_profiles_total');
  await scraper.stop();
  await server.stop();
  fleet.close().closeAllConnections();
  const answering = starts.filter((_, at) => at % HANGING_EVERY !== 0);
  if (dropped > 0 || answering.some(({ length }) => length < ROUNDS - 1))
    throw new Error('the scraper missed rounds, or dropped profiles');
  const slip = largest(
    answering.flatMap((times) => times.slice(1).map((time, at) => Math.abs(time - times[at] - FREQUENCY))),
  );
  return [
    {
      measure: `Scraper's peak memory: ${TARGETS} targets, a tenth hanging`,
      ours: mebibytes(peak),
      peer: '300 MB',
      ratio: peak / 300e6,
      target: { atMost: 1 },
    },
    {
      measure: '  the furthest that any start slipped',
      ours: seconds(slip / SECOND),
      peer: seconds(FREQUENCY / SECOND),
      ratio: slip / FREQUENCY,
      target: { atMost: 0.05 },
    },
  ];
}

/** Two shops run at once for a whole default round, and swap roles in each pair. */
async function measureOverhead(): Promise<Row> {
  const shops = await Promise.all([0, 1].map(() => runShop(goProgram('examples/shop'), 1000)));
  const pairs: number[][] = [];
  while (pairs.length < PAIRS) {
    shops.reverse();
    const up = await runUp([
      `shop=${shops[0].pprof}`,
      '--data-dir',
      scratchFolder(),
      '--memory-limit',
      '1Gi',
    ]);
    pairs.push(await Promise.all(shops.map((shop) => cpuPerRequest(shop, () => sleep(MINUTE - SECOND)))));
    await up.stop();
  }
  await Promise.all(shops.map((shop) => shop.stop()));
  return pairedRow("The shop's CPU for each request, scraped by default against not at all", pairs, {
    atMost: 1.01,
  });
}

export async function run(): Promise<Row[]> {
  return [...(await measureFleet()), await measureOverhead()];
}
