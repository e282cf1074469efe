import { hostname } from 'node:os';
import { OWN_KINDS, profileContinuously } from '../agent/continuous.js';
import { reporterFor } from '../agent/report.js';
import type { FleetParts } from '../server/api/targets.js';
import { controlOf } from '../server/controls.js';
import type { Ingest } from '../server/ingest.js';
import { VERSION } from '../system/version.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { Process } from './process.js';

const APP = 'hotedge';
/** V8's sampler takes 2% of a core even when there is nothing to see, which is twice what an idle server needs. */
const CPU_MILLIS = 10 * SECOND;

/** Profiles this process into its own history, from now on. The function that it returns gives it the server, once there is one. */
export function startSelfProfile(host: Process): (ingest: Ingest, fleet: FleetParts) => void {
  let server: { ingest: Ingest; fleet: FleetParts } | undefined;
  const labels = { version: VERSION };
  const stop = profileContinuously({
    frequencyMillis: MINUTE,
    cpuMillis: CPU_MILLIS,
    kinds: OWN_KINDS,
    report: reporterFor(host.log),
    destination: {
      push: ({ kind, bytes }) =>
        void server
          ?.ingest({ app: APP, instance: hostname(), kind, bytes, labels })
          .catch((error) => host.log.debug({ error: messageOf(error) }, 'could not store its own profile')),
      readControl: async () =>
        server?.fleet.controls.read().then(
          (controls) => controlOf(controls, APP),
          () => undefined,
        ),
      async flush() {},
    },
  });
  return (ingest, fleet) => {
    server = { ingest, fleet };
    // The store is about to close, so the last few seconds are let go.
    host.onStop(() => {
      server = undefined;
      return stop();
    });
  };
}
