import { Worker } from 'node:worker_threads';
import { type Bucket, deleteObjects, listAll } from '../../bucket/bucket.js';
import { withTimeLimit } from '../../system/pacing.js';
import { type Call, connect, forSending, type Methods } from '../../system/thread-calls.js';
import { bundleOf, THREAD_LIMITS } from '../../system/threads.js';
import { SECOND } from '../../text/duration.js';
import { type BucketMethods, ERROR_CLASSES, type ThreadData } from './link.js';
import type { ReaderMethods } from './reader.js';
import type { UpkeepMethods } from './upkeep.js';
import type { WriterMethods } from './writer.js';

const STOP_MILLIS = 5 * SECOND;

export interface Roles {
  writer: WriterMethods;
  reader: ReaderMethods;
  upkeep: UpkeepMethods;
}

export interface StoreThread<Role extends keyof Roles> {
  readonly call: Call<Roles[Role]>;
  readonly hasEnded: () => boolean;
  stop(): Promise<void>;
}

export function startThread<Role extends keyof Roles>(
  role: Role,
  bucket: Bucket,
  workerData: ThreadData,
  resourceLimits = THREAD_LIMITS,
): StoreThread<Role> {
  const worker = new Worker(new URL(bundleOf(new URL(`./${role}.js`, import.meta.url).href)), {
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
  const call = connect<Methods>(worker, methods, ERROR_CLASSES);
  const underWay = new Set<Promise<unknown>>();
  return {
    call(name, input, signal) {
      const answer = call(name, input as never, signal) as Promise<never>;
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
        Promise.all(underWay).then(() => call('close', undefined as never)),
      ).catch(() => {});
      await worker.terminate();
    },
  };
}
