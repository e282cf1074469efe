import {
  ABSENT,
  type Bucket,
  checkKey,
  type Expected,
  type ObjectInfo,
  type StoredObject,
} from './bucket.js';

/** A bucket that lasts as long as its process. */
export function openMemoryBucket(now: () => number = Date.now): Bucket {
  const objects = new Map<string, StoredObject>();
  let writes = 0;
  const infoOf = ({ bytes: _, ...info }: StoredObject): ObjectInfo => info;
  const holds = (key: string, expected?: Expected): boolean =>
    expected === undefined || expected === (objects.get(key)?.version ?? ABSENT);
  return {
    async get(key, range) {
      const object = objects.get(key);
      return object && range ? { ...object, bytes: object.bytes.slice(range.start, range.end) } : object;
    },
    async stat(key) {
      const object = objects.get(key);
      return object && infoOf(object);
    },
    async put(key, bytes, expected) {
      checkKey(key);
      if (!holds(key, expected)) return undefined;
      const version = String(++writes);
      objects.set(key, {
        key,
        bytes: new Uint8Array(bytes),
        size: bytes.length,
        lastModified: now(),
        version,
      });
      return version;
    },
    async delete(key, expected) {
      if (!holds(key, expected)) return false;
      objects.delete(key);
      return true;
    },
    async *list(folder) {
      yield* [...objects.values()].filter(({ key }) => key.startsWith(folder)).map(infoOf);
    },
    async folders(folder) {
      const paths = [...objects.keys()].filter((key) => key.startsWith(folder));
      const parts = paths.map((key) => key.slice(folder.length).split('/'));
      return [...new Set(parts.filter((path) => path.length > 1).map(([name]) => name))];
    },
    async check() {},
    async close() {},
  };
}
