import { hash } from 'node:crypto';
import { type FileMetadata, Storage } from '@google-cloud/storage';
import { isSwitchedOn } from '../system/driver-url.js';
import { MINUTE } from '../text/duration.js';
import { messageOf } from '../text/errors.js';
import type { ObjectInfo } from './bucket.js';
import type { StoreDriver } from './remote.js';

const infoOf = ({ name = '', size, updated = '', generation }: FileMetadata): ObjectInfo => ({
  key: name,
  size: Number(size ?? 0),
  lastModified: Date.parse(updated),
  version: String(generation),
});
const statusOf = (error: unknown): number | undefined =>
  Number((error as { code?: unknown }).code) || undefined;

export function gcsDriver(url: URL): StoreDriver {
  const emulator = process.env.STORAGE_EMULATOR_HOST?.replace(/^(?!\w+:\/\/)/, 'http://').replace(
    /(\/storage\/v1)?\/*$/,
    '',
  );
  const isAnonymous = isSwitchedOn(url, 'anonymous') || url.searchParams.get('access_id') === '-';
  const storage = new Storage({
    // Given an endpoint of its own, the client sends no credentials.
    ...((emulator || isAnonymous) && {
      apiEndpoint: emulator || 'https://storage.googleapis.com:443',
      projectId: 'none',
    }),
    universeDomain: url.searchParams.get('universe_domain') ?? undefined,
    retryOptions: { autoRetry: false },
    timeout: MINUTE,
  });
  // Go's client takes the variable for a host, and this one for the whole base of its URLs.
  if (emulator) storage.baseUrl = `${emulator}/storage/v1`;
  const bucket = storage.bucket(url.host);
  const stat = async (key: string): Promise<ObjectInfo> => infoOf((await bucket.file(key).getMetadata())[0]);
  const get: StoreDriver['get'] = async (key, range) => {
    const info = await stat(key);
    try {
      const [bytes] = await bucket
        .file(key, { generation: info.version })
        .download({ validation: false, ...(range && { start: range.start, end: range.end - 1 }) });
      return { ...info, bytes };
    } catch (error) {
      // It was replaced in between.
      if (statusOf(error) === 404 && (await stat(key)).version !== info.version) return get(key, range);
      throw error;
    }
  };
  return {
    ...{ name: `gs://${url.host}`, get, stat, statusOf },
    async put(key, bytes, expected) {
      const file = bucket.file(key);
      const preconditionOpts = expected === undefined ? {} : { ifGenerationMatch: expected ?? 0 };
      // Its own check deletes an object that fails it, which might by then be another writer's. The server checks this.
      const metadata = {
        contentType: 'application/octet-stream',
        md5Hash: hash('md5', bytes, 'base64'),
      };
      await file.save(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), {
        resumable: false,
        validation: false,
        metadata,
        preconditionOpts,
      });
      return String(file.metadata.generation);
    },
    delete: (key, expected) => bucket.file(key).delete(expected ? { ifGenerationMatch: expected } : {}),
    async page(prefix, { isShallow, token, limit = 1000 }) {
      const query = {
        prefix,
        maxResults: limit,
        autoPaginate: false,
        ...(isShallow && { delimiter: '/' }),
        ...(token && { pageToken: token }),
      };
      const [files, , reply] = await bucket
        .getFiles(query)
        .catch((error) => Promise.reject(Object.assign(error, { isOfBucket: true })));
      const { prefixes = [], nextPageToken } = reply as { prefixes?: string[]; nextPageToken?: string };
      return {
        objects: files.map(({ metadata }) => infoOf(metadata)),
        folders: prefixes,
        next: nextPageToken,
      };
    },
    lacksBucket: (error) =>
      'isOfBucket' in (error as object) || /bucket does not exist/.test(messageOf(error)),
  };
}
