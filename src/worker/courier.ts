import type { Bucket } from '../bucket/bucket.js';
import { listAll } from '../bucket/bucket.js';
import type { Debts } from '../history/store.js';
import type { Log } from '../system/log.js';
import { mapConcurrently, sleep, withTimeLimit } from '../system/pacing.js';
import { RecentCache } from '../system/recent.js';
import type { Threads } from '../system/threads.js';
import { SECOND } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { Announce } from './events.js';
import { inboxFolder } from './keys.js';
import { openParcel, unpackSomeTask, wrapParcelTask } from './parcel.js';
import { presenceReader } from './presence.js';
import { READS_AT_ONCE } from './sum/commit.js';
import { appsWithParcels, stageUpload } from './waiting.js';
import type { LocalWorker } from './worker.js';

/** An app's first upload after a silence is handed over this soon, so that its default.pgo appears. */
const PROMPT_MILLIS = SECOND;
/** A download must be able to wait for all that its app is owed. */
const MAX_OWED = 4000;
/** How long a round of compaction waits for a worker in this process to merge what it was handed. */
const MERGE_MILLIS = 5 * SECOND;
const UNPACKED_AT_ONCE = 200;
const MAX_APPS_FOLLOWED = 10_000;

export interface CourierSettings {
  readonly bucket: Bucket;
  readonly announce: Announce;
  readonly threads: Threads;
  readonly log: Log;
  /** Nothing, if history is off. */
  readonly debts?: Debts;
  /** How often history is compacted. */
  readonly clockMillis: number;
  readonly worker?: LocalWorker;
  readonly onWaiting: (app: string) => void;
}

/** Takes the uploads that only history has to the workers: before each compaction, and whenever someone asks. */
export class Courier {
  /** Whether a worker that reads parcels is running, so that uploads need not be staged. */
  readonly hasWorker: (isUrgent?: boolean) => Promise<boolean>;
  private readonly seen = new RecentCache<string, { at: number; count: number }>(MAX_APPS_FOLLOWED);
  /** Each app's last piece of work. The next follows it. */
  private readonly turns = new Map<string, Promise<unknown>>();
  /** The local worker's batch for the last hand-over. */
  private merging: Promise<void> = Promise.resolve();
  private readonly stopping = new AbortController();

  constructor(private readonly settings: CourierSettings) {
    this.hasWorker = settings.worker ? async () => true : presenceReader(settings.bucket);
    settings.debts?.beforeCompaction(async (before) => {
      await this.deliverAll(before);
      // One after the other, merging and compaction use the same memory.
      await withTimeLimit(MERGE_MILLIS, this.merging).catch(() => {});
    });
  }

  /** Call it for each upload that history now owes. */
  noteOwed(app: string): void {
    const before = this.seen.get(app);
    const count = (before?.count ?? 0) + 1;
    this.seen.set(app, { at: Date.now(), count: count % MAX_OWED }, 1);
    const wasSilent = !before || Date.now() - before.at > 2 * this.settings.clockMillis;
    if (!wasSilent && count < MAX_OWED) return;
    const { signal } = this.stopping;
    void sleep(wasSilent ? PROMPT_MILLIS : 0, signal).then(() =>
      signal.aborted ? undefined : this.tryToDeliver(app),
    );
  }

  /** Hands over all that an app is owed, and returns what its default.pgo will lack all the same. */
  deliver(app: string, before?: number): Promise<readonly string[]> {
    const { debts, announce, worker, onWaiting } = this.settings;
    const work = async (): Promise<readonly string[]> => {
      const handed = await debts?.handOver(app, wrapParcelTask, before);
      if (!handed?.count) return handed?.warnings ?? [];
      const seen = this.seen.get(app);
      if (seen) seen.count = 0;
      onWaiting(app);
      if (worker) this.merging = worker.hurry(app);
      else if (await this.hasWorker(true)) announce('profile.wanted', { app });
      else await this.stageParcels(app);
      return handed.warnings;
    };
    // A round's hand-over takes its turn at the upkeep lock, and a download must not wait for that.
    return before === undefined ? this.inTurn(app, work) : work();
  }

  /** A failure is logged, and leaves the uploads owed. Returns the apps that were owed any. */
  async deliverAll(before?: number): Promise<string[]> {
    const apps = (await this.settings.debts?.apps(before ?? Date.now())) ?? [];
    for (const app of apps) await this.tryToDeliver(app, before);
    return apps;
  }

  /** Keeps what an app is owed out of its default.pgo, and returns how many uploads that was. */
  forget(app: string): Promise<number> {
    this.seen.delete(app);
    return this.inTurn(app, async () => (await this.settings.debts?.forget(app)) ?? 0);
  }

  /** Stages the uploads in the inbox, if the workers that could read them have gone. */
  async stageStranded(): Promise<void> {
    if (await this.hasWorker(true)) return;
    for (const app of await appsWithParcels(this.settings.bucket))
      await this.inTurn(app, () => this.stageParcels(app));
  }

  /** Leaves nothing owed, so that whichever release runs next finds every upload. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await withTimeLimit(10 * SECOND, this.deliverAll()).catch(() => {});
  }

  private async tryToDeliver(app: string, before?: number): Promise<void> {
    await this.deliver(app, before).catch((error) =>
      this.settings.log.error(
        { app, error: messageOf(error) },
        'could not hand uploads to the workers, and will try again',
      ),
    );
  }

  private async stageParcels(app: string): Promise<void> {
    const { bucket, threads, announce } = this.settings;
    for (const { key } of await listAll(bucket, inboxFolder(app))) {
      const object = await bucket.get(key);
      const parcel = object && openParcel(object);
      // A damaged one stays, for `hotedge verify` and health to report.
      if (!parcel) continue;
      for (let from = 0; from < parcel.ids.length; from += UNPACKED_AT_ONCE) {
        const profiles = await threads.run(unpackSomeTask, {
          pack: parcel.pack,
          from,
          to: from + UNPACKED_AT_ONCE,
        });
        await mapConcurrently([...profiles.entries()], READS_AT_ONCE, ([at, bytes]) =>
          stageUpload({ bucket, announce }, app, parcel.ids[from + at], bytes),
        );
      }
      await bucket.delete(key);
    }
  }

  private inTurn<T>(app: string, work: () => Promise<T>): Promise<T> {
    const result = (this.turns.get(app) ?? Promise.resolve()).then(work);
    const turn: Promise<unknown> = result
      .catch(() => {})
      .then(() => this.turns.get(app) === turn && this.turns.delete(app));
    this.turns.set(app, turn);
    return result;
  }
}
