import { Worker } from 'node:worker_threads';
import type { ByteRange, Expected } from '../bucket/bucket.js';
import { type Bucket, deleteObjects, listAll, type ObjectInfo, type StoredObject } from '../bucket/bucket.js';
import { withTimeLimit } from '../system/pacing.js';
import { type Call, connect, forSending } from '../system/thread-calls.js';
import { bundleOf, THREAD_LIMITS } from '../system/threads.js';
import { SECOND } from '../text/duration.js';
import type { ThreadMethods } from './thread.js';
import type { ThreadData } from './thread-link.js';
import { ERROR_CLASSES } from './thread-link.js';

export type BucketMethods = {
  get(input: { key: string; range?: ByteRange }): Promise<StoredObject | undefined>;
  put(input: { key: string; bytes: Uint8Array; expected?: Expected }): Promise<string | undefined>;
  deleteAll(keys: readonly string[]): Promise<void>;
  delete(key: string): Promise<boolean>;
  listAll(folder: string): Promise<ObjectInfo[]>;
};

const STOP_MILLIS = 5 * SECOND;

export interface StoreThread {
  readonly call: Call<ThreadMethods>;
  readonly hasEnded: () => boolean;
  stop(): Promise<void>;
}

export function startThread(
  bucket: Bucket,
  workerData: ThreadData,
  resourceLimits = THREAD_LIMITS,
): StoreThread {
  const worker = new Worker(new URL(bundleOf(new URL('./thread.js', import.meta.url).href)), {
    workerData,
    transferList: workerData.ports,
    resourceLimits,
  });
  let isStopping = false;
  const whileRunning =
    <Input, Output>(method: (input: Input) => Promise<Output>) =>
    (input: Input): Promise<Output> =>
      isStopping ? Promise.reject(new Error('the history store is stopping')) : method(input);
  const methods: BucketMethods = {
    get: whileRunning(async ({ key, range }) => {
      const object = await bucket.get(key, range);
      return object && { ...object, bytes: forSending(object.bytes) };
    }),
    put: whileRunning(({ key, bytes, expected }) => bucket.put(key, bytes, expected)),
    deleteAll: whileRunning((keys) =>
      deleteObjects(
        bucket,
        keys.map((key) => ({ key })),
      ),
    ),
    delete: whileRunning((key) => bucket.delete(key)),
    listAll: whileRunning((folder) => listAll(bucket, folder)),
  };
  const call = connect<ThreadMethods>(worker, methods, ERROR_CLASSES);
  const underWay = new Set<Promise<unknown>>();
  return {
    call(name, input, signal) {
      const answer = call(name, input, signal);
      const settled: Promise<unknown> = answer.catch(() => {}).then(() => underWay.delete(settled));
      underWay.add(settled);
      return answer;
    },
    hasEnded: () => worker.threadId < 0,
    /** Work under way fails at its next use of the bucket, which loses nothing. */
    async stop(): Promise<void> {
      isStopping = true;
      // It may be waiting for a database that is away, or for another server's lease.
      await withTimeLimit(
        STOP_MILLIS,
        Promise.all(underWay).then(() => call('close', undefined)),
      ).catch(() => {});
      await worker.terminate();
    },
  };
}
