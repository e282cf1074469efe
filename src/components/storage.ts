import { availableParallelism } from 'node:os';
import type { Bucket } from '../bucket/bucket.js';
import { openBucket } from '../bucket/open.js';
import { openTopic } from '../bus/open.js';
import type { Threads } from '../system/threads.js';
import { BackgroundThreads, openThreads } from '../system/threads.js';
import { SECOND } from '../text/duration.js';
import { blame, InputError } from '../text/errors.js';
import { Backlog } from '../worker/backlog.js';
import { type Announce, announcer } from '../worker/events.js';
import { usualMaxProfileBytes } from './memory.js';
import type { Process } from './process.js';
import { repeatWhileRunning } from './repeat.js';
import { reportStalls, type Wait } from './stalls.js';

/** Each may hold one profile of the largest size. */
const MAX_THREADS = 4;

export interface StorageFlags {
  readonly blobStoreUrl?: string;
  readonly eventWriterUrl: string;
  readonly maxProfileSize?: number;
  readonly stallAfter: number;
}

/** What the server and the worker share. */
export interface Storage {
  readonly bucket: Bucket;
  readonly announce: Announce;
  readonly threads: Threads;
  readonly background: BackgroundThreads;
  readonly maxProfileBytes: number;
  /** Says that an app has uploads in the bucket, so that health follows how long they wait. */
  readonly onWaiting: (app: string) => void;
  /** Whether an upload was waiting in the bucket at the last look. */
  readonly hasBacklog: () => boolean;
  readonly reportWait: (wait: Wait) => void;
}

/** Names the flag in any error from opening its URL. */
export function openFlag<T>(flag: string, opening: Promise<T>): Promise<T> {
  return opening.catch((error) => Promise.reject(blame(flag, error)));
}

export async function openStorage(host: Process, flags: StorageFlags, given?: Bucket): Promise<Storage> {
  const { log, dependencies, onStop } = host;
  if (!given && !flags.blobStoreUrl) {
    throw new InputError(
      '--blob-store-url is needed, as in file:///var/lib/hotedge; or run everything with `hotedge up`',
    );
  }
  const bucket =
    given ??
    (await openFlag(
      '--blob-store-url',
      openBucket(flags.blobStoreUrl as string, (message) => log.warn(message)),
    ));
  onStop(() => bucket.close());
  if (flags.blobStoreUrl?.startsWith('mem:'))
    log.warn('the bucket is in memory, so its profiles end with this process');
  const topic = await openFlag('--event-writer-url', openTopic(flags.eventWriterUrl));
  onStop(() => topic.close());
  dependencies.push(
    { name: 'blob', check: () => bucket.check() },
    { name: 'event-writer', check: () => topic.check() },
  );
  // Threads start as they are needed. With two, one long task does not hold up every other.
  const threads = openThreads(Math.max(2, Math.min(MAX_THREADS, availableParallelism() - 1)));
  onStop(() => threads.close());
  const [reportWait, backlog] = [reportStalls(host), new Backlog(bucket)];
  reportWait({
    work: 'merging',
    limitMillis: flags.stallAfter,
    since: () => backlog.since,
    subject: 'an upload for default.pgo',
    remedy: 'check that a worker is running, and read its log',
  });
  repeatWhileRunning(host, 'could not list the waiting uploads', () => backlog.refresh(), {
    everyMillis: Math.min(flags.stallAfter / 3, bucket.isRemote ? 30 * SECOND : 5 * SECOND),
  });
  return {
    bucket,
    announce: announcer(topic, log),
    threads,
    background: new BackgroundThreads(threads),
    maxProfileBytes: flags.maxProfileSize ?? usualMaxProfileBytes(),
    onWaiting: (app) => backlog.watch(app),
    hasBacklog: () => backlog.since !== undefined,
    reportWait,
  };
}
