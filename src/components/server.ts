import type { Selector } from '../history/history.js';
import type { HistoryStore } from '../history/store.js';
import { addPgoRoutes } from '../server/api/pgo.js';
import { addApiRoutes } from '../server/api/routes.js';
import type { FleetParts } from '../server/api/targets.js';
import { addTargetRoutes } from '../server/api/targets.js';
import { openControlBoard } from '../server/controls.js';
import { createBodyReader } from '../server/http/body.js';
import { addPageRoutes } from '../server/http/page.js';
import { createIngest, type Ingest } from '../server/ingest.js';
import { addAutopgoRoutes } from '../server/protocols/autopgo.js';
import { addOtherClientsRoutes } from '../server/protocols/other-clients.js';
import { openScraperBoard } from '../server/scraper-board.js';
import { checkoutLookup } from '../server/source/checkouts.js';
import { addSourceRoute } from '../server/source/route.js';
import { Courier } from '../worker/courier.js';
import { beatMillis } from '../worker/presence.js';
import { currentReader } from '../worker/published.js';
import type { LocalWorker } from '../worker/worker.js';
import { checkInBackground } from './background-check.js';
import type { FindingsFlags } from './findings.js';
import { setUpFindings } from './findings.js';
import { type HistoryFlags, paceOf, setUpHistory } from './history.js';
import { maxFrames } from './memory.js';
import type { Process } from './process.js';
import { repeatWhileRunning } from './repeat.js';
import type { Storage, StorageFlags } from './storage.js';

export interface ServerFlags extends HistoryFlags, FindingsFlags {
  readonly maxUploadSize: number;
  readonly pgoSelector?: Selector;
  readonly stableThreshold: number;
  readonly sourcePath?: readonly string[];
}

export async function setUpServer(
  host: Process,
  storage: Storage,
  flags: ServerFlags & StorageFlags,
  worker?: LocalWorker,
): Promise<{
  ingest: Ingest;
  history: HistoryStore | undefined;
  fleet: FleetParts;
}> {
  const { http, metrics, onStop } = host;
  const history = await setUpHistory(host, storage.bucket, flags);
  const { threads, background } = storage;
  background.spare = history?.spareThread;
  const onDamage = checkInBackground(
    host,
    { bucket: storage.bucket, threads: background },
    history?.inspection,
  );
  const { compactMillis } = paceOf(storage.bucket, flags);
  if (history) {
    storage.reportWait({
      work: 'compaction',
      // A round may have begun just before an upload, and may itself take a while.
      limitMillis: 2 * compactMillis + 5 * flags.stallAfter,
      since: () => history.waitingSince(),
      subject: 'an upload in history',
      remedy: "the server's log says why it is not compacted",
    });
  }
  const courier = new Courier({
    ...storage,
    threads,
    log: host.log,
    debts: history?.debts,
    clockMillis: compactMillis,
    worker,
  });
  onStop(() => courier.stop());
  const stageStranded = async (): Promise<unknown> => storage.hasBacklog() && courier.stageStranded();
  repeatWhileRunning(host, 'could not stage the uploads in the inbox', stageStranded, {
    everyMillis: beatMillis(storage.bucket),
  });
  const ingest = createIngest({
    courier,
    ...storage,
    maxFrames: maxFrames(),
    announce(type, payload) {
      storage.onWaiting(payload.app);
      storage.announce(type, payload);
    },
    threads,
    metrics,
    backlog: worker && ((app) => worker.backlog(app)),
    history,
    pgoSelector: flags.pgoSelector,
  });
  const routes = {
    ...storage,
    ingest,
    history,
    threads,
    log: host.log,
    readCurrent: currentReader({ ...storage, worker, courier, onDamage }),
    ...{ worker, courier, onDamage },
    readBody: createBodyReader(flags.maxUploadSize),
  };
  addPageRoutes(http, { needsToken: host.needsToken, hasHistory: Boolean(history) });
  addAutopgoRoutes(http, routes);
  addApiRoutes(http, routes);
  addSourceRoute(http, flags.sourcePath && checkoutLookup(flags.sourcePath));
  addPgoRoutes(http, { ...routes, threshold: flags.stableThreshold });
  addOtherClientsRoutes(http, routes);
  const fleet = {
    board: openScraperBoard(storage.bucket),
    controls: openControlBoard(storage.bucket),
    findings: setUpFindings(host, routes, flags),
  };
  addTargetRoutes(http, fleet);
  return { ingest, history, fleet };
}
