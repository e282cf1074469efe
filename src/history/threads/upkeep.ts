// The thread that compacts, applies retention and checks stored objects, and takes other background tasks in between.
import { type Fault, NewerFormatError } from '../../bucket/damage.js';
import { freeBuffersOnceIdle } from '../../system/garbage.js';
import runCall, { lowerThreadPriority, outputOf, type TaskName } from '../../system/threads.js';
import type { Catalog } from '../catalog/schema.js';
import { checkObject, keysToCheck } from '../damage/check.js';
import { type HandOver, handOver, owedApps } from '../owed.js';
import type { Reading } from '../query/plan.js';
import { Upkeep, type UpkeepSettings } from '../upkeep/upkeep.js';
import { objects, opening, readingsOf, serve, withUpkeepLock } from './common.js';

let catalog: Catalog;
let reading: () => Reading;
let upkeep: Upkeep;

const methods = {
  async open(settings: UpkeepSettings): Promise<void> {
    lowerThreadPriority();
    catalog = (await opening).connect('write');
    reading = readingsOf(catalog);
    upkeep = new Upkeep(catalog, objects, settings, reading().lender);
  },
  /** With `before` it is part of a round of upkeep, in which servers take turns so that only one does it. */
  handOver({ app, wrap, before }: { app: string; wrap: TaskName; before?: number }): Promise<HandOver> {
    const run = (): Promise<HandOver> =>
      handOver(reading(), app, async (input) => outputOf(await runCall({ task: wrap, input })));
    if (before === undefined) return run();
    return withUpkeepLock(async () =>
      (await owedApps(catalog, before)).includes(app) ? run() : { count: 0, warnings: [], suspects: [] },
    );
  },
  runTask: runCall,
  withholdFromPgo: (app: string) => withUpkeepLock(() => upkeep.withholdFromPgo(app)),
  step: (logsBefore: number) =>
    withUpkeepLock(async () => ({ step: await upkeep.step(logsBefore), suspects: [...upkeep.damaged] })),
  async deleteApp(app: string): Promise<boolean> {
    (await opening).holdReserve?.(false);
    return withUpkeepLock(() => upkeep.deleteApp(app));
  },
  async trim(): Promise<void> {
    await (await opening).trim(catalog);
    (await opening).holdReserve?.(true);
    freeBuffersOnceIdle();
  },
  keysToCheck: () => keysToCheck({ catalog, objects }),
  async checkObject({
    key,
    hasLateWrites,
  }: {
    key: string;
    hasLateWrites?: boolean;
  }): Promise<Fault | undefined> {
    const fault = await checkObject({ catalog, objects, hasLateWrites }, key).catch((error) =>
      error instanceof NewerFormatError ? undefined : Promise.reject(error),
    );
    if (!fault) upkeep.damaged.delete(key);
    return fault;
  },
};

export type UpkeepMethods = typeof methods;

serve(methods, () => catalog);
