import type { Bucket, ObjectInfo } from './bucket.js';
import { deleteObjects } from './bucket.js';

/** The part of a bucket under `prefix`, which ends in `/`, as a bucket of its own. */
export function withPrefix(bucket: Bucket, prefix: string): Bucket {
  const stripped = <T extends ObjectInfo>(info: T): T => ({ ...info, key: info.key.slice(prefix.length) });
  return {
    isRemote: bucket.isRemote,
    deleteAll: (keys) =>
      deleteObjects(
        bucket,
        keys.map((key) => ({ key: prefix + key })),
      ),
    get: (key, range) => bucket.get(prefix + key, range).then((object) => object && stripped(object)),
    stat: (key) => bucket.stat(prefix + key).then((info) => info && stripped(info)),
    put: (key, bytes, expected) => bucket.put(prefix + key, bytes, expected),
    delete: (key, expected) => bucket.delete(prefix + key, expected),
    async *list(folder) {
      for await (const info of bucket.list(prefix + folder)) yield stripped(info);
    },
    folders: (folder) => bucket.folders(prefix + folder),
    check: () => bucket.check(),
    close: () => bucket.close(),
  };
}
