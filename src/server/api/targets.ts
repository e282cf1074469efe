import type { FastifyInstance } from 'fastify';
import type { Controls } from '../../api/target-routes.js';
import { checkInBody } from '../../api/target-routes.js';
import { describeRestarts } from '../../history/fleet/restarts.js';
import { parseKinds } from '../../scrape/target.js';
import { MiB } from '../../text/bytes.js';
import { DAY, parseDuration, SECOND } from '../../text/duration.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import type { ControlBoard } from '../controls.js';
import { controlOf } from '../controls.js';
import type { FindingsWatcher } from '../findings/watcher.js';
import { createBodyReader } from '../http/body.js';
import { HttpError } from '../http/http-error.js';
import type { ScraperBoard, ScraperReport } from '../scraper-board.js';
import { addRoute } from './add-route.js';
import { readJsonBody } from './parameters.js';

/** About 10,000 targets. */
const MAX_CHECK_IN_BYTES = 16 * MiB;

export interface FleetParts {
  readonly board: ScraperBoard;
  readonly controls: ControlBoard;
  readonly findings: FindingsWatcher;
}

/** Takes in what a scraper reports of its targets, and returns what it is to do. */
export async function answerScraper(
  { controls, findings }: FleetParts,
  targets: ScraperReport['targets'],
): Promise<Controls> {
  for (const { app, instance, lastOomKill, memory } of targets) {
    if (memory?.used) await findings.noteMemory({ app, instance, used: memory.used, limit: memory.limit });
    if (lastOomKill && Date.now() - lastOomKill.time < DAY)
      await findings.noteOomKill({ app, instance, ...lastOomKill });
  }
  return controls.read();
}

function parseFrequency(text: string): number {
  const millis = Math.round(parseDuration(text));
  if (millis >= SECOND && millis <= 7 * DAY) return millis;
  throw new InputError('the frequency must be from 1s to 7d');
}

export function addTargetRoutes(server: FastifyInstance, parts: FleetParts): void {
  const {
    board,
    controls,
    findings: { status },
  } = parts;
  const readBody = createBodyReader(MAX_CHECK_IN_BYTES, 'split the targets among more scrapers');
  addRoute(server, 'GET /api/v1/targets', async () => {
    const nameOf = ({ app, instance }: { app?: string; instance?: string }): string =>
      JSON.stringify([app, instance]);
    const warnings = new Map(
      (await status.restarts()).map((one) => [nameOf(one.labels), describeRestarts(one)]),
    );
    const scrapers = (await board.list()).map((scraper) => ({
      ...scraper,
      targets: scraper.targets.map((target) => ({ ...target, warning: warnings.get(nameOf(target)) })),
    }));
    return { scrapers, controls: (await controls.read()).apps };
  });
  addRoute(server, 'GET /api/v1/status', async () => ({
    apps: await status.list(await board.list(), await controls.read()),
  }));
  addRoute(server, 'POST /api/v1/scrapers', async ({ name }, request, reply) => {
    const { targets } = readJsonBody(checkInBody, await readBody(request, reply));
    await board.checkIn(name, targets);
    return { controls: await answerScraper(parts, targets) };
  });
  addRoute(server, 'DELETE /api/v1/scrapers', async ({ name }) => {
    await board.checkOut(name);
    return {};
  });
  addRoute(server, 'GET /api/v1/apps/{app}/control', async ({ app }) =>
    controlOf(await controls.read(), app),
  );
  addRoute(server, 'POST /api/v1/apps/{app}/control', ({ app, paused, frequency, kinds, reset }) =>
    controls.set(app, (stored) => {
      const old: typeof stored = reset ? { app, isPaused: false } : stored;
      return {
        app,
        isPaused: paused ?? old.isPaused,
        frequencyMillis: frequency ? parseFrequency(frequency) : old.frequencyMillis,
        kinds: kinds ? parseKinds(kinds) : old.kinds,
      };
    }),
  );
  addRoute(server, 'POST /api/v1/apps/{app}/capture', async ({ app, instance, kinds, seconds }) => {
    const known = (await board.list()).flatMap(({ isSilent, targets }) => (isSilent ? [] : targets));
    if (!known.some((target) => target.app === app && (!instance || target.instance === instance))) {
      throw new HttpError(
        404,
        `no scraper has ${instance ? `the instance "${excerpt(instance)}"` : 'a target'} of "${excerpt(app)}"; see \`hotedge get targets\``,
      );
    }
    return controls.requestCapture({ app, instance, seconds, kinds: kinds ? parseKinds(kinds) : undefined });
  });
}
