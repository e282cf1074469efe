// The thread that stores uploads, and keeps the rows of those that are not yet compacted.
import { connect } from '../../system/thread-calls.js';
import { isPostgresUrl } from '../catalog/database.js';
import { usageOf } from '../catalog/lookups.js';
import type { Catalog } from '../catalog/schema.js';
import { owedApps } from '../owed.js';
import { followLogs } from '../recent/follow.js';
import { RecentRows } from '../recent/recent-rows.js';
import { askForCatchUp, type CatchUp, catchUp } from '../upkeep/catch-up.js';
import { Appender } from '../write/appender.js';
import type { Arrival } from '../write/arrival.js';
import { LogWriter } from '../write/log-writer.js';
import { catalogUrl, objects, opening, ports, serve, withUpkeepLock } from './common.js';
import { ERROR_CLASSES, type LenderMethods, type ThreadSettings } from './link.js';

let catalog: Catalog;
let recent: RecentRows;
let writer: LogWriter;
let appender: Appender;

const lending: LenderMethods = { lend: ({ wanted, lending }) => recent.lend(wanted, lending) };

const methods = {
  async open({ fresh, ...settings }: ThreadSettings & { fresh: boolean }): Promise<void> {
    catalog = await (await opening).prepare(fresh);
    recent = new RecentRows(settings.recentBytes);
    writer = new LogWriter(catalog, objects, recent, settings.maxSeries);
    appender = new Appender(writer, recent, settings.gatherMillis);
    for (const port of ports) connect(port, lending, ERROR_CLASSES);
  },
  async catchUp(hasLateWrites: boolean | undefined): Promise<CatchUp> {
    // A shared catalog is already in step, and waiting for another server's lease would hold up uploads.
    if (isPostgresUrl(catalogUrl) && (await askForCatchUp(catalog)))
      return { added: 0, removed: 0, problems: [] };
    return withUpkeepLock(() => catchUp(catalog, objects, hasLateWrites));
  },
  append: (arrival: Arrival) => appender.append(arrival),
  async follow(): Promise<{ bytes: number; isCrowded: boolean }> {
    recent.sealFollowed(appender.unsettled);
    await followLogs(recent, { catalog, objects }, (key) => key === writer.writing);
    return { bytes: recent.bytes, isCrowded: recent.isCrowded };
  },
  owedApps: (before: number) => owedApps(catalog, before),
  usage: () => usageOf(catalog),
};

export type WriterMethods = typeof methods;

serve(methods, () => catalog);
