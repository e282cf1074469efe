// The services of test/go/services, and one run of `hotedge why` on one of them.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { HOTEDGE, startProgram } from '../../examples/processes.js';
import type { Diagnosis } from '../../src/analysis/why/observed.js';

/** Each service, with the function in which its fault is planted. */
export const PLANTED: Record<string, string> = {
  mailing: 'main.uniqueRecipients',
  router: 'main.matchRule',
  exports: 'main.packReport',
  thumbnails: 'main.newCanvas',
  outbox: 'main.relayOutbox',
  leader: 'main.awaitLeadership',
  rates: 'main.(*rateTable).quote',
  flags: 'main.(*flagStore).refresh',
  ledger: 'main.(*ledger).post',
  checkout: 'main.screenForFraud',
  timeline: 'main.loadAuthors',
  uploads: 'main.storeWithRetry',
  bookings: 'main.connectionPool.findSeats',
  product: 'main.fetchReviews',
  previews: 'main.renderPreview',
  sessions: 'main.(*sessionStore).open',
  search: 'main.askReplica',
  presence: 'main.keepAlive',
  webhooks: 'main.notifySubscriber',
};

const WARM_UP_MILLIS = 1500;

export async function whyOf(url: string, flags: readonly string[]): Promise<Diagnosis> {
  const [node, bin] = HOTEDGE;
  return JSON.parse((await promisify(execFile)(node, [bin, 'why', url, '--json', ...flags])).stdout);
}

/** `service` is the program and its arguments. */
export async function askWhy(service: readonly string[], flags: readonly string[]): Promise<Diagnosis> {
  const running = await startProgram(service, 'stdout');
  try {
    await sleep(WARM_UP_MILLIS);
    return await whyOf(running.url, flags);
  } finally {
    await running.stop();
  }
}
