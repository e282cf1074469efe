import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { type Bucket, BucketFullError } from '../../bucket/bucket.js';
import type { Log } from '../../system/log.js';
import type { Call } from '../../system/thread-calls.js';
import type { SpareThread } from '../../system/threads.js';
import { SECOND } from '../../text/duration.js';
import { messageOf, UnavailableError } from '../../text/errors.js';
import { CorruptCatalogError } from '../catalog/errors.js';
import type { ThreadSettings } from './link.js';
import { type Roles, type StoreThread, startThread } from './start.js';

const RETRY_MILLIS = SECOND;
/** A plan is thousands of objects that live as long as their query. With less room they are copied again and again. */
const READER_LIMITS = { maxYoungGenerationSizeMb: 12 };

/** The three threads, over a catalog that has caught up with the bucket. They are replaced if one dies, or it is corrupt. */
export class Supervisor {
  private threads: { [Role in keyof Roles]?: StoreThread<Role> } = {};
  private upkeepPort: MessagePort | undefined;
  private upkeepOpened: Promise<void> | undefined;
  private ready: Promise<void> | undefined;
  private generation = 0;
  private isStopped = false;
  private isBehind = false;
  private hasTask = false;

  constructor(
    private readonly bucket: Bucket,
    private readonly settings: ThreadSettings,
    private readonly log: Log,
  ) {}

  /** Fails only on what the user must mend. Catching up goes on afterwards, and calls wait for it. */
  async start(): Promise<void> {
    const opening = this.open(false);
    this.prepare(opening);
    await opening.catch((error) =>
      error instanceof BucketFullError || error instanceof UnavailableError
        ? undefined
        : Promise.reject(error),
    );
  }

  private async open(fresh: boolean): Promise<void> {
    await this.stopThreads();
    if (this.isStopped) throw new Error('the history store has stopped');
    const { catalogUrl } = this.settings;
    const [toReader, toUpkeep] = [new MessageChannel(), new MessageChannel()];
    const reader = startThread('reader', this.bucket, { catalogUrl, ports: [toReader.port1] }, READER_LIMITS);
    const writer = startThread('writer', this.bucket, {
      catalogUrl,
      ports: [toReader.port2, toUpkeep.port2],
    });
    this.threads = { reader, writer };
    this.upkeepPort = toUpkeep.port1;
    try {
      // This also creates and migrates the catalog.
      await writer.call('open', { ...this.settings, fresh });
    } catch (error) {
      if (error instanceof CorruptCatalogError && !fresh) return this.open(true);
      await this.stopThreads();
      throw error;
    }
    await reader.call('open', undefined);
  }

  private prepare(opening: Promise<void>): Promise<void> {
    this.generation++;
    const ready = opening.then(() => this.catchUp(true));
    this.ready = ready;
    // The next call tries again.
    ready.catch(() => {
      // Not at once, since that starts threads.
      setTimeout(() => {
        if (this.ready === ready) this.ready = undefined;
      }, RETRY_MILLIS).unref();
    });
    return ready;
  }

  private async catchUp(mayRebuild: boolean): Promise<void> {
    try {
      const { added, removed, problems } = await (this.threads.writer as StoreThread<'writer'>).call(
        'catchUp',
        this.settings.hasLateWrites,
      );
      if (added + removed > 0) this.log.info({ added, removed }, 'the catalog has caught up with the bucket');
      for (const problem of problems) this.log.error(problem);
    } catch (error) {
      if (error instanceof CorruptCatalogError && mayRebuild)
        return this.open(true).then(() => this.catchUp(false));
      // What was acknowledged is in the catalog, short of a power cut, so it is better to serve that than nothing.
      if (!(error instanceof BucketFullError)) throw error;
      this.log.error('the disk is too full for the catalog to catch up with the bucket');
      this.isBehind = true;
    }
  }

  on<Role extends keyof Roles>(role: Role): Call<Roles[Role]> {
    return async (name, input, signal): Promise<never> => {
      for (let tries = 1; ; tries++) {
        await (this.ready ?? this.prepare(this.open(false)));
        const { generation } = this;
        const thread = await this.threadFor(role);
        try {
          return (await thread.call(name, input, signal)) as never;
        } catch (error) {
          const isCorrupt = error instanceof CorruptCatalogError;
          if (generation === this.generation && (isCorrupt || thread.hasEnded())) {
            this.log.error(
              { error: messageOf(error) },
              isCorrupt ? 'rebuilding the catalog' : 'restarting the history store',
            );
            this.prepare(this.open(isCorrupt));
            // A call that killed its thread would do so again.
            if (!isCorrupt) throw error;
          }
          if (generation === this.generation || tries > 1) throw error;
        }
      }
    };
  }

  /** The upkeep's thread takes one task at a time for others, once it has been started. */
  runTask(call: Parameters<SpareThread>[0]): ReturnType<SpareThread> {
    if (this.hasTask || !this.threads.upkeep) return undefined;
    this.hasTask = true;
    return this.threads.upkeep.call('runTask', call).finally(() => {
      this.hasTask = false;
    });
  }

  private async threadFor<Role extends keyof Roles>(role: Role): Promise<StoreThread<Role>> {
    if (role !== 'reader' && this.isBehind) {
      await this.threads.writer?.call('catchUp', this.settings.hasLateWrites).then(
        () => {
          this.isBehind = false;
        },
        (error) => (role === 'upkeep' ? undefined : Promise.reject(error)),
      );
    }
    if (role === 'upkeep' && !this.isStopped) {
      this.threads.upkeep ??= startThread('upkeep', this.bucket, {
        catalogUrl: this.settings.catalogUrl,
        ports: [this.upkeepPort as MessagePort],
      });
      this.upkeepOpened ??= this.threads.upkeep.call('open', this.settings);
      await this.upkeepOpened;
    }
    const thread = this.threads[role];
    if (!thread) throw new Error('the history store has stopped');
    return thread;
  }

  private async stopThreads(): Promise<void> {
    const { upkeep, reader, writer } = this.threads;
    this.threads = {};
    this.upkeepOpened = undefined;
    await Promise.all([upkeep?.stop(), reader?.stop()]);
    await writer?.stop();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    await this.stopThreads();
    await this.ready?.catch(() => {});
    await this.stopThreads();
  }
}
