import type { SelectQueryBuilder } from 'kysely';
import { ABSENT, BucketFullError, deleteObjects } from '../../bucket/bucket.js';
import { DamageError } from '../../bucket/damage.js';
import { groupBy } from '../../system/group-by.js';
import { RecentCache } from '../../system/recent.js';
import { MiB } from '../../text/bytes.js';
import { SECOND } from '../../text/duration.js';
import {
  addSegment,
  removeEmptySeries,
  removeObjects,
  removeProfiles,
  setPending,
} from '../catalog/changes.js';
import { blocksOfObjects } from '../catalog/lookups.js';
import type { Catalog, ObjectRow, Tables } from '../catalog/schema.js';
import { pruneLosses } from '../damage/losses.js';
import type { HeldRows } from '../format/block-reader.js';
import { type Block, BlockReader, type ObjectPlace } from '../format/block-reader.js';
import {
  isLog,
  newKey,
  ObjectGoneError,
  type Objects,
  SEGMENT_FOLDER,
  writeObject,
} from '../format/object.js';
import { isShortLived, streamOf } from '../format/records.js';
import { forgetOwed } from '../owed.js';
import type { Lender } from '../recent/borrow.js';
import { borrowRows, countWithin } from '../recent/borrow.js';
import { catchUp } from './catch-up.js';
import { chooseMerge } from './merge-policy.js';
import { SegmentBuilder, TooManyStacks } from './segment-builder.js';
import type { LogChoice } from './waiting-logs.js';
import { waitingBlocks, waitingStreams } from './waiting-logs.js';

const MAX_SEGMENT_BYTES = 32 * MiB;
const LOG_BYTES_AT_ONCE = 24 * MiB;
const STACKS_AT_ONCE = { bytes: 32 * MiB, bytesPerFrame: 8 };
const BLOCKS_AT_ONCE = 10_000;
/** A step takes up no more streams after this long, so that others get the lock. */
const STEP_MILLIS = 2 * SECOND;
/** A segment is rewritten without its expired profiles once the oldest is overdue by this share of the retention. */
const OVERDUE_SHARE = 1 / 30;
/** A stream is idle after this many intervals with no arrival. */
const IDLE_INTERVALS = 10;

export interface UpkeepSettings {
  /** Infinite for no limit, as is `retentionBytes`. */
  readonly retentionMillis: number;
  readonly retentionBytes: number;
  /** For execution traces, where it is the shorter. */
  readonly traceRetentionMillis?: number;
  readonly compactMillis: number;
  /** The most frames that there is memory to work on at once. */
  readonly maxFrames?: number;
  /** Whether a write of a server that lost the upkeep lock, or gave up waiting, can still reach the bucket. */
  readonly hasLateWrites?: boolean;
  /** Whether each request and byte written costs money. */
  readonly isRemote?: boolean;
}

export type Step = 'cleaned' | 'expired' | 'compacted' | 'merged' | 'idle';

const keysOf = (objects: readonly { key: string }[]): string[] => objects.map(({ key }) => key);

/** Compaction, retention and deletion. The caller must hold the upkeep lock during each call. */
export class Upkeep {
  /** Objects that cannot be read, which must not hold up the others. */
  readonly damaged = new Set<string>();
  /** For the streams whose waiting logs had too many stacks for one segment. */
  private readonly logsAtOnce = new Map<string, number>();

  constructor(
    private readonly catalog: Catalog,
    private readonly objects: Objects,
    private readonly settings: UpkeepSettings,
    private readonly lender?: Lender,
  ) {}

  /** Does the most urgent piece of work. Logs that arrived after `logsBefore` wait for the next round. */
  async step(logsBefore: number): Promise<Step> {
    if (await this.removeGarbage()) return 'cleaned';
    const all = await this.catalog
      .selectFrom('objects')
      .selectAll()
      .where('key', 'not in', this.catalog.selectFrom('owed').select('object_key'))
      .orderBy('last_arrival')
      .execute();
    // Before anything that needs room.
    if (await this.dropExpired(all)) return 'expired';
    if (await this.adoptSegments()) return 'cleaned';
    await pruneLosses(this.catalog, this.objects, { before: Date.now() - this.settings.retentionMillis });
    if (await this.compactLogs({ before: logsBefore })) return 'compacted';
    return this.rewriteSegments(all.filter(({ key }) => !isLog(key) && !this.damaged.has(key)));
  }

  /**
   * Returns false if the app had no history. What needs no room comes first, since this is how a full disk gets some.
   * A log that it shares with other apps goes at the next compaction.
   */
  async deleteApp(app: string): Promise<boolean> {
    const { catalog } = this;
    const holding = (op: '=' | '!='): SelectQueryBuilder<Tables, 'blocks', { object_key: string }> =>
      catalog
        .selectFrom('blocks')
        .select('object_key')
        .where('series_id', 'in', catalog.selectFrom('series').select('id').where('app', op, app));
    const held = catalog.selectFrom('objects').selectAll().where('key', 'in', holding('='));
    const alone = await held.where('key', 'not in', holding('!=')).execute();
    await this.drop(alone);
    await this.adoptSegments();
    await this.removeGarbage();
    const rest = await held.execute();
    await this.drop(rest.filter(({ key }) => !isLog(key)));
    await removeProfiles(catalog, keysOf(rest).filter(isLog), app);
    await removeEmptySeries(catalog);
    await pruneLosses(catalog, this.objects, { app });
    return alone.length + rest.length > 0;
  }

  /** Keeps an app's uploads so far out of default.pgo, and returns how many it was still owed. */
  async withholdFromPgo(pgoApp: string): Promise<number> {
    const count = await forgetOwed(this.catalog, pgoApp);
    // A catalog that was rebuilt would take whatever is in a log for owed.
    await this.adoptSegments();
    const choice = { before: Date.now(), pgoApp };
    try {
      while (await this.compactLogs(choice));
    } catch (error) {
      if (!(error instanceof BucketFullError)) throw error;
    }
    return count;
  }

  /**
   * Whoever last held the lock may have stored a segment and failed to commit it. Compacting its inputs
   * again would leave two copies in the bucket.
   */
  private async adoptSegments(): Promise<boolean> {
    const keys = keysOf(await this.catalog.selectFrom('pending').select('key').execute());
    if (keys.length === 0) return false;
    // An empty object takes the key, so a segment is either in the bucket now or never will be.
    for (const key of this.settings.hasLateWrites ? keys : [])
      if (key.startsWith(SEGMENT_FOLDER)) await this.objects.put(key, new Uint8Array(), ABSENT);
    await catchUp(this.catalog, this.objects, this.settings.hasLateWrites);
    await setPending(this.catalog, keys, false);
    return true;
  }

  /** Deletes the objects whose profiles are all elsewhere. Until then they could come back in a rebuild. */
  private async removeGarbage(): Promise<boolean> {
    const garbage = await this.catalog
      .selectFrom('objects')
      .select('key')
      .where(({ not, exists, selectFrom }) =>
        not(exists(selectFrom('blocks').select('object_key').whereRef('object_key', '=', 'objects.key'))),
      )
      .execute();
    if (garbage.length === 0) return false;
    await deleteObjects(this.objects, garbage);
    await removeObjects(this.catalog, keysOf(garbage));
    return true;
  }

  /** The catalog comes first, so that a crash leaves garbage and not a loss. On a full disk it cannot, until there is room. */
  private async drop(objects: readonly ObjectRow[]): Promise<void> {
    const forget = async (): Promise<void> => {
      // One segment at a time keeps each transaction small, in memory and on the disk.
      for (const keys of groupBy(keysOf(objects), (key) => (isLog(key) ? '' : key)).values())
        await removeProfiles(this.catalog, keys);
    };
    const isForgotten = await forget().then(
      () => true,
      (error) => !(error instanceof BucketFullError) && Promise.reject(error),
    );
    await deleteObjects(this.objects, objects);
    if (!isForgotten) await forget();
    await removeObjects(this.catalog, keysOf(objects));
    await removeEmptySeries(this.catalog);
  }

  private retentionOf(stream: string): number {
    const { retentionMillis, traceRetentionMillis = retentionMillis } = this.settings;
    return isShortLived(stream) ? Math.min(retentionMillis, traceRetentionMillis) : retentionMillis;
  }

  private async dropExpired(oldestFirst: readonly ObjectRow[]): Promise<boolean> {
    const { retentionBytes } = this.settings;
    // Logs are about to shrink, so they do not count against the segments.
    let excess = oldestFirst.reduce((sum, { key, size }) => sum + (isLog(key) ? 0 : size), -retentionBytes);
    const expired = oldestFirst.filter(({ key, size, stream, last_arrival }) => {
      const cutoff = Date.now() - this.retentionOf(stream);
      if (isLog(key) || (excess <= 0 && last_arrival >= cutoff)) return last_arrival < cutoff;
      excess -= size;
      return true;
    });
    if (expired.length > 0) await this.drop(expired);
    return expired.length > 0;
  }

  /** Turns the logs' blocks into a segment for each of some streams. Returns false if there were none. */
  private async compactLogs(choice: LogChoice): Promise<boolean> {
    const { retentionBytes } = this.settings;
    let until: number | undefined;
    for (const stream of await waitingStreams(this.catalog, choice)) {
      if (until !== undefined && performance.now() > until) break;
      const blocks = (await waitingBlocks(this.catalog, stream)).filter(
        ({ object }) => !this.damaged.has(object.key),
      );
      if (blocks.length === 0) continue;
      until ??= performance.now() + STEP_MILLIS;
      const some = blocks.slice(0, Math.min(BLOCKS_AT_ONCE, countWithin(blocks, retentionBytes / 4)));
      const held = await borrowRows(this.lender, some, { withLabels: true, withSent: true });
      const logs = new Set(
        some.slice(0, countWithin(some, LOG_BYTES_AT_ONCE, held)).map(({ object }) => object.key),
      );
      await this.replaceLogs([...logs], blocks, held);
    }
    return until !== undefined;
  }

  /**
   * A segment replaces all that its logs have of its stream. No two builds share a stack, so after many deploys it takes
   * only as many of the first logs as there is memory for.
   */
  private async replaceLogs(
    logs: readonly string[],
    blocks: readonly Block[],
    held: HeldRows,
  ): Promise<void> {
    const stream = streamOf(blocks[0].series);
    const { maxFrames = Number.POSITIVE_INFINITY } = this.settings;
    const first = Math.min(logs.length, this.logsAtOnce.get(stream) ?? logs.length);
    for (let count = first; ; count = Math.ceil(count / 2)) {
      const taken = new Set(logs.slice(0, count));
      const maxStackBytes =
        count > 1 ? Math.min(STACKS_AT_ONCE.bytes, STACKS_AT_ONCE.bytesPerFrame * maxFrames) : undefined;
      try {
        await this.replace(
          blocks.filter(({ object }) => taken.has(object.key)),
          { held, maxStackBytes },
        );
      } catch (error) {
        if (error instanceof TooManyStacks) continue;
        throw error;
      }
      if (count === logs.length) this.logsAtOnce.delete(stream);
      else this.logsAtOnce.set(stream, count === first ? Math.ceil(1.25 * count) : count);
      return;
    }
  }

  private async rewriteSegments(segments: readonly ObjectRow[]): Promise<Step> {
    const { retentionBytes, compactMillis } = this.settings;
    const now = Date.now();
    const overdue = segments.find(
      (segment) => now - segment.first_arrival > this.retentionOf(segment.stream) * (1 + OVERDUE_SHARE),
    );
    if (overdue) {
      await this.replace(await blocksOfObjects(this.catalog, [overdue.key]), {
        keepFrom: now - this.retentionOf(overdue.stream),
      });
      await removeEmptySeries(this.catalog);
      return 'expired';
    }
    const limits = {
      // Retention by bytes drops whole segments, so none may be a large share of it.
      maxBytes: Math.min(MAX_SEGMENT_BYTES, retentionBytes / 8),
      maxFrames: this.settings.maxFrames,
      idleBefore: now - IDLE_INTERVALS * compactMillis,
      isThrifty: this.settings.isRemote,
    };
    let until: number | undefined;
    for (const ofStream of groupBy(segments, ({ stream }) => stream).values()) {
      const maxArrivalSpan = this.retentionOf(ofStream[0].stream) / 3;
      const keys = keysOf(chooseMerge(ofStream, { ...limits, maxArrivalSpan }));
      if (keys.length === 0) continue;
      until ??= performance.now() + STEP_MILLIS;
      const blocks = await blocksOfObjects(this.catalog, keys);
      const inputs = keys.map(
        (key) => blocks.find(({ object }) => object.key === key)?.object as ObjectPlace,
      );
      await this.replace(blocks, { segments: inputs });
      if (performance.now() > until) break;
    }
    return until === undefined ? 'idle' : 'merged';
  }

  /** Writes the segment, then commits it. What it replaces is then garbage. */
  private async replace(
    blocks: readonly Block[],
    {
      segments = [],
      keepFrom = 0,
      held,
      maxStackBytes,
    }: { segments?: readonly ObjectPlace[]; keepFrom?: number; held?: HeldRows; maxStackBytes?: number },
  ): Promise<void> {
    const replaces = [...new Set(blocks.map(({ object }) => object.key))];
    const reader = new BlockReader(this.objects, new RecentCache(Number.POSITIVE_INFINITY), undefined, held);
    try {
      const contents = await new SegmentBuilder(reader, blocks, keepFrom, maxStackBytes).build(segments);
      if (contents.blocks.length === 0) return await removeProfiles(this.catalog, replaces);
      const key = newKey(SEGMENT_FOLDER);
      await setPending(this.catalog, [key], true);
      await addSegment(
        this.catalog,
        await writeObject(this.objects, key, { ...contents, replaces }),
        keepFrom === 0,
      );
    } catch (error) {
      if (error instanceof DamageError && error.key) this.damaged.add(error.key);
      else if (error instanceof ObjectGoneError)
        await catchUp(this.catalog, this.objects, this.settings.hasLateWrites);
      else throw error;
    }
  }
}
