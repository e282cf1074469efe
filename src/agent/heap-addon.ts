import { createRequire } from 'node:module';

export interface HeapAddon {
  startSamplingHeapProfiler(intervalBytes: number, stackDepth: number): void;
  stopSamplingHeapProfiler(): void;
}

/**
 * A heap sampler that the inspector starts forces a full collection for every profile, which stops a service
 * for over a second per gigabyte. This addon starts the same sampler without that. It is optional, and has no
 * build for some systems. The package's front door is avoided, since it throws at a second user in one process.
 */
export function loadHeapAddon(): HeapAddon | undefined {
  try {
    return createRequire(import.meta.url)('@datadog/pprof/out/src/heap-profiler-bindings.js');
  } catch {
    return undefined;
  }
}
