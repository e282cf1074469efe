import { Session } from 'node:inspector/promises';
import type { JsonObject } from '../formats/v8-call-tree.js';
import { parseV8Cpu } from '../formats/v8-cpu.js';
import { parseV8Heap } from '../formats/v8-heap.js';
import type { Profile } from '../profile/model.js';
import { sleep } from '../system/pacing.js';
import { KiB } from '../text/bytes.js';

// Go's rates, so that the profiles read alike.
const CPU_SAMPLE_MICROS = 10_000;
const HEAP_SAMPLE_BYTES = 512 * KiB;

/** Profiles the calling thread for a while, or until `signal` is aborted. */
export async function profileOwnCpu(millis: number, signal: AbortSignal): Promise<Profile> {
  const session = new Session();
  session.connect();
  try {
    await session.post('Profiler.enable');
    await session.post('Profiler.setSamplingInterval', { interval: CPU_SAMPLE_MICROS });
    await session.post('Profiler.start');
    await sleep(millis, signal);
    return parseV8Cpu((await session.post('Profiler.stop')).profile as unknown as JsonObject);
  } finally {
    session.disconnect();
  }
}

/** Starts sampling the calling thread's allocations, and returns a function that reads those still alive. */
export async function sampleOwnHeap(): Promise<() => Promise<Profile>> {
  const session = new Session();
  session.connect();
  await session.post('HeapProfiler.startSampling', { samplingInterval: HEAP_SAMPLE_BYTES });
  return async () =>
    parseV8Heap((await session.post('HeapProfiler.getSamplingProfile')).profile as unknown as JsonObject);
}
