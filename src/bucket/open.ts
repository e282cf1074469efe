import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkParameters, findDriver } from '../system/driver-url.js';
import { InputError } from '../text/errors.js';
import type { Bucket } from './bucket.js';
import { openFileBucket } from './file.js';
import { openMemoryBucket } from './memory.js';
import { withPrefix } from './prefixed.js';

function folderOf(url: URL): string {
  if (url.host === '') return fileURLToPath(url);
  if (url.host === '.') return `.${decodeURIComponent(url.pathname)}`;
  throw new InputError(
    `write an absolute path as file:///${url.host}…, or a relative one as file://./${url.host}…`,
  );
}

/** The parameters of gocloud.dev's drivers are accepted, so that autopgo's URLs work. None changes anything here. */
const DRIVERS: Record<string, (url: URL) => Promise<Bucket>> = {
  async file(url) {
    checkParameters(url, [
      'prefix',
      'create_dir',
      'no_tmp_dir',
      'dir_file_mode',
      'metadata',
      'base_url',
      'secret_key_path',
    ]);
    return openFileBucket(folderOf(url));
  },
  async mem(url) {
    checkParameters(url, ['prefix', 'nomd5']);
    return openMemoryBucket();
  },
};

/** Opens a bucket by its gocloud.dev URL. */
export async function openBucket(text: string): Promise<Bucket> {
  const [open, url] = findDriver(text, DRIVERS, 'file:///var/lib/hotedge');
  const prefix = url.searchParams.get('prefix');
  if (prefix && !/^([^./\\][^/\\]*\/)+$/.test(prefix)) {
    throw new InputError('the prefix must be a folder that ends in a slash, as in ?prefix=team/profiles/');
  }
  const bucket = await open(url);
  return prefix ? withPrefix(bucket, prefix) : bucket;
}

/** The folder that holds a bucket's objects, if it is one on this machine. */
export function folderOfBucket(text: string): string | undefined {
  const [, url] = findDriver(text, DRIVERS, 'file:///var/lib/hotedge');
  return url.protocol === 'file:' ? join(folderOf(url), url.searchParams.get('prefix') ?? '') : undefined;
}
