import { hostname } from 'node:os';
import { callForJson } from '../client/calls.js';
import { ApiError, type Connection } from '../client/connection.js';
import type { Log } from '../system/log.js';
import { sleep } from '../system/pacing.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { Scraper } from './scraper.js';

const CHECK_IN_MILLIS = 3 * SECOND;

/** Tells the server how the targets are doing, for its Targets page. Returns a function that stops it. */
export function keepCheckingIn(
  connection: Connection,
  scraper: Scraper,
  port: string,
  log: Log,
): () => Promise<void> {
  const name = `${hostname()}:${port}`;
  const stopping = new AbortController();
  const { signal } = stopping;
  const checkIn = async (): Promise<number> => {
    const body = Buffer.from(JSON.stringify({ targets: scraper.statuses }));
    const headers = { 'content-type': 'application/json' };
    try {
      await callForJson(connection, 'POST /api/v1/scrapers', { name }, { body, headers, signal });
    } catch (error) {
      // The upload queue reports a server that is away, and autopgo's has no such route.
      log.debug({ error: messageOf(error) }, 'could not check in');
      if (error instanceof ApiError && error.isUnknownRoute) return 5 * MINUTE;
    }
    return CHECK_IN_MILLIS;
  };
  const loop = (async (): Promise<void> => {
    while (!signal.aborted) await sleep(await checkIn(), signal);
  })();
  return async () => {
    stopping.abort();
    await loop;
    const soon = { signal: AbortSignal.timeout(SECOND) };
    await callForJson(connection, 'DELETE /api/v1/scrapers', { name }, soon).catch(() => {});
  };
}
