import type { Controls } from '../api/target-routes.js';
import { controlsSchema } from '../api/target-routes.js';
import { ApiError } from '../client/api-error.js';
import { callForJson } from '../client/calls.js';
import type { Connection } from '../client/connection.js';
import type { Log } from '../system/log.js';
import { sleep } from '../system/pacing.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { Scraper } from './scraper.js';
import type { TargetStatus } from './status.js';

const CHECK_IN_MILLIS = 3 * SECOND;
/** How long the first scrape waits to hear whether its app is paused. */
const FIRST_REPLY_MILLIS = SECOND;

/** Tells the server how the targets are doing, and returns its controls. */
export type CheckIn = (targets: TargetStatus[], signal: AbortSignal) => Promise<Controls | undefined>;

export function remoteCheckIn(connection: Connection, name: () => string): CheckIn {
  return async (targets, signal) => {
    const extras = {
      body: Buffer.from(JSON.stringify({ targets })),
      headers: { 'content-type': 'application/json' },
      signal,
    };
    const { controls } = await callForJson(connection, 'POST /api/v1/scrapers', { name: name() }, extras);
    return controls && controlsSchema.parse(controls);
  };
}

/** Checks in until `signal` is aborted. `heard` settles once the first reply has come, or is overdue. */
export function keepCheckingIn(
  checkIn: CheckIn,
  scraper: Scraper,
  log: Log,
  signal: AbortSignal,
): { heard: Promise<void>; ended: Promise<void> } {
  let refusal: string | undefined;
  const once = async (): Promise<number> => {
    try {
      const controls = await checkIn(scraper.statuses, signal);
      if (controls) scraper.setControls(controls);
      refusal = undefined;
    } catch (error) {
      // The upload queue reports a server that is away, and autopgo's has no such route.
      log.debug({ error: messageOf(error) }, 'could not check in');
      if (error instanceof ApiError && error.isUnknownRoute) return 5 * MINUTE;
      if (error instanceof ApiError && !error.isTemporary && refusal !== error.message) {
        refusal = error.message;
        log.warn(
          { error: refusal },
          'the server refuses check-ins, so it shows no targets and sends no controls',
        );
      }
    }
    return CHECK_IN_MILLIS;
  };
  const first = once();
  const loop = async (): Promise<void> => {
    // The second comes sooner, to tell of the first scrapes.
    for (await sleep((await first) / 3, signal); !signal.aborted; ) await sleep(await once(), signal);
  };
  return { heard: Promise.race([first, sleep(FIRST_REPLY_MILLIS, signal)]).then(() => {}), ended: loop() };
}
