// hotedge/agent. Everything exported here must keep working in every later release. None of it throws.

import { MINUTE } from '../text/duration.js';
import { InputError } from '../text/errors.js';
import { OWN_KINDS, profileContinuously } from './continuous.js';
import type { PprofHandler, PprofHandlerOptions } from './handler.js';
import { createPprofHandler } from './handler.js';
import type { HeapDumpOptions } from './heap-dump.js';
import { toMillis, watchOwnMemory } from './heap-dump.js';
import type { IdentityOptions } from './identity.js';
import { findIdentity } from './identity.js';
import { startListener } from './listener.js';
import type { Destination, ServerOptions } from './pusher.js';
import { pushTo } from './pusher.js';
import type { AgentLogger } from './report.js';
import { reporterFor } from './report.js';

export type { AgentLogger, HeapDumpOptions, PprofHandler, PprofHandlerOptions };

export interface AgentOptions extends IdentityOptions, ServerOptions {
  /** The length of a round, in milliseconds or like `'15s'`. The default is HOTEDGE_FREQUENCY, or else a minute. */
  readonly frequency?: number | string;
  /** The default is both. */
  readonly profiles?: readonly ('cpu' | 'heap')[];
  /** The default is `console`. */
  readonly logger?: AgentLogger;
}

export interface Agent {
  /** Sends the profiles so far, waiting a few seconds at most, and closes the profiling port. */
  stop(): Promise<void>;
}

let running: (Agent & { readonly destination?: Destination }) | undefined;

const isSwitchedOff = (): boolean => /^(0|false|no|off)$/i.test(process.env.HOTEDGE_ENABLED?.trim() ?? '');

/** Profiles this process continuously, and pushes to a hotedge server. A second call returns the agent that is running. */
export function start(options: AgentOptions = {}): Agent {
  if (running || isSwitchedOff()) return running ?? { stop };
  const report = reporterFor(options?.logger);
  const closeListener = report.attempt('open the profiling port', () => startListener(report));
  const profiling = report.attempt('start profiling', () => {
    const frequencyMillis = toMillis(options.frequency ?? (process.env.HOTEDGE_FREQUENCY || MINUTE));
    if (!(frequencyMillis >= 100)) throw new InputError('the frequency must be at least 100ms');
    const destination = pushTo(options, findIdentity(options), report);
    return {
      destination,
      stop: profileContinuously({
        destination,
        frequencyMillis,
        kinds: options.profiles ?? OWN_KINDS,
        report,
      }),
    };
  });
  const agent = {
    destination: profiling?.destination,
    async stop(): Promise<void> {
      if (running === agent) running = undefined;
      if (closeListener) report.attempt('close the profiling port', closeListener);
      await profiling?.stop();
    },
  };
  running = agent;
  return agent;
}

/** Stops the agent that is running, also one that `hotedge/register` started. */
export async function stop(): Promise<void> {
  await running?.stop();
}

/** A request handler that serves this process's profiles as Go's net/http/pprof does. */
export function pprofHandler(options: PprofHandlerOptions = {}): PprofHandler {
  return createPprofHandler(options, reporterFor(options.logger)).handle;
}

/** Writes a heap profile when memory runs short. It is also pushed, if the agent is running or HOTEDGE_API_URL is set. */
export function dumpHeapOnThreshold(options: HeapDumpOptions = {}): { stop(): void } {
  const report = reporterFor(options?.logger);
  const stopWatching = isSwitchedOff()
    ? undefined
    : report.attempt('watch memory', () => {
        const own = process.env.HOTEDGE_API_URL
          ? report.attempt('find the server', () => pushTo({}, findIdentity({}), report))
          : undefined;
        return watchOwnMemory(options, (profile) => (running?.destination ?? own)?.push(profile), report);
      });
  return { stop: () => stopWatching && report.attempt('stop watching memory', stopWatching) };
}
