// One workload on one new `hotedge up`, watched from outside.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { type Running, runUp } from '../../examples/processes.js';
import { MINUTE } from '../../src/text/duration.js';
import { bytesIn, metricOf, peakMemoryOf, scratchFolder } from '../harness.js';
import { checkTotals, type Labelling, pushAll, timeFlameGraph } from './connect.js';
import type { Uploads } from './uploads.js';

const SETTLING_MILLIS = 75_000;
const MAX_BUSY_MILLIS = 10 * MINUTE;
/** A server that uses less of a core than this for two seconds is idle. With 100 apps, an idle one uses about 0.05. */
const IDLE_SHARE = 0.1;
const CLOCK_TICKS_PER_SECOND = 100;

export interface Workload {
  readonly uploads: Uploads;
  readonly labelsOf: Labelling;
}

/** A server that has just acknowledged the last upload. */
export interface Loaded {
  readonly uploads: Uploads;
  readonly server: Running;
  readonly folder: string;
  readonly cpuAtStart: number;
}

export interface Fresh {
  readonly flameSeconds: number;
  readonly peakBytes: number;
}

export interface Settled extends Fresh {
  /** Seconds for each upload, without the flame graph's. */
  readonly cpuEach: number;
  readonly bytesWhenAsked: number;
  readonly bytesAtEnd: number;
}

/** The process's own count, unlike the sum of its threads', includes the threads that have ended. */
function cpuSecondsOf({ child }: Running): number {
  const stat = readFileSync(`/proc/${child.pid}/stat`, 'utf8');
  const [user, system] = stat.slice(stat.lastIndexOf(') ')).split(' ').slice(12, 14).map(Number);
  return (user + system) / CLOCK_TICKS_PER_SECOND;
}

async function untilIdle(server: Running, isDone = async (): Promise<boolean> => true): Promise<void> {
  for (const deadline = Date.now() + MAX_BUSY_MILLIS; Date.now() < deadline; ) {
    const before = cpuSecondsOf(server);
    await setTimeout(2000);
    if (cpuSecondsOf(server) - before < 2 * IDLE_SHARE && (await isDone())) return;
  }
  throw new Error('the server was still busy, or had logs left to compact, after ten minutes');
}

export async function load(hotedge: readonly string[], { uploads, labelsOf }: Workload): Promise<Loaded> {
  const folder = scratchFolder();
  const server = await runUp(['--data-dir', folder], hotedge);
  await untilIdle(server);
  const cpuAtStart = cpuSecondsOf(server);
  await pushAll(server.url, uploads, labelsOf);
  return { uploads, server, folder, cpuAtStart };
}

/** Asks a second after the last upload, and stops the server. */
export async function askAtOnce({ uploads, server }: Loaded): Promise<Fresh> {
  await setTimeout(1000);
  const drawn = await timeFlameGraph(server.url, uploads);
  const peakBytes = peakMemoryOf(server);
  await checkTotals(server.url, uploads, drawn);
  await server.stop();
  return { flameSeconds: drawn.seconds, peakBytes };
}

/** Asks after 75 seconds, waits for whatever compaction is left, and stops the server. */
export async function askLater({ uploads, server, folder, cpuAtStart }: Loaded): Promise<Settled> {
  await setTimeout(SETTLING_MILLIS);
  const bytesWhenAsked = bytesIn(folder);
  const cpuWhenAsked = cpuSecondsOf(server);
  const drawn = await timeFlameGraph(server.url, uploads);
  const cpuOfFlame = cpuSecondsOf(server) - cpuWhenAsked;
  await untilIdle(server, async () => (await metricOf(server, 'hotedge_history_objects{type="log"}')) === 0);
  const cpuEach = (cpuSecondsOf(server) - cpuAtStart - cpuOfFlame) / uploads.paths.length;
  const [peakBytes, bytesAtEnd] = [peakMemoryOf(server), bytesIn(folder)];
  await checkTotals(server.url, uploads, drawn);
  await server.stop();
  return { flameSeconds: drawn.seconds, peakBytes, cpuEach, bytesWhenAsked, bytesAtEnd };
}
