import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { AWS_PARAMETERS, checkParameters, findDriver } from '../system/driver-url.js';
import { loadDriver } from '../system/peers.js';
import { InputError } from '../text/errors.js';
import type { Bucket } from './bucket.js';
import { openFileBucket } from './file.js';
import { openMemoryBucket } from './memory.js';
import { withPrefix } from './prefixed.js';
import type { RemoteOptions, StoreDriver } from './remote.js';
import { RemoteBucket } from './remote.js';

function folderOf(url: URL): string {
  if (url.host === '') return fileURLToPath(url);
  if (url.host === '.') return `.${decodeURIComponent(url.pathname)}`;
  throw new InputError(
    `write an absolute path as file:///${url.host}…, or a relative one as file://./${url.host}…`,
  );
}

interface Driver {
  /** Those of gocloud.dev's driver are all accepted, so that autopgo's URLs work, although some change nothing here. */
  readonly parameters: readonly string[];
  open(url: URL, options: RemoteOptions): Promise<Bucket>;
}

const remote =
  (load: (url: URL) => Promise<StoreDriver>, ...packages: string[]): Driver['open'] =>
  async (url, options) => {
    if (!url.host) throw new InputError(`name the bucket, as in ${url.protocol}//profiles`);
    return new RemoteBucket(await loadDriver(() => load(url), ...packages), options).open();
  };

const DRIVERS: Record<string, Driver> = {
  file: {
    parameters: ['create_dir', 'no_tmp_dir', 'dir_file_mode', 'metadata', 'base_url', 'secret_key_path'],
    open: (url) => openFileBucket(folderOf(url)),
  },
  mem: { parameters: ['nomd5'], open: async () => openMemoryBucket() },
  s3: {
    parameters: [
      ...AWS_PARAMETERS,
      'use_path_style',
      's3ForcePathStyle',
      'accelerate',
      'ssetype',
      'kmskeyid',
    ],
    open: remote(
      async (url) => (await import('./s3.js')).s3Driver(url),
      '@aws-sdk/client-s3',
      '@aws-sdk/credential-providers',
    ),
  },
  gs: {
    parameters: ['anonymous', 'access_id', 'private_key_path', 'universe_domain'],
    open: remote(async (url) => (await import('./gcs.js')).gcsDriver(url), '@google-cloud/storage'),
  },
  azblob: {
    parameters: ['storage_account', 'domain', 'protocol', 'cdn', 'localemu'],
    open: remote(
      async (url) => (await import('./azure.js')).azureDriver(url),
      '@azure/storage-blob',
      '@azure/identity',
    ),
  },
};

const EXAMPLE = 'file:///var/lib/hotedge';

/** Opens a bucket by its gocloud.dev URL. */
export async function openBucket(text: string, onWarning?: (message: string) => void): Promise<Bucket> {
  const [driver, url] = findDriver(text, DRIVERS, EXAMPLE);
  checkParameters(url, ['prefix', ...driver.parameters]);
  const prefix = url.searchParams.get('prefix') || undefined;
  if (prefix && !/^([^./\\][^/\\]*\/)+$/.test(prefix))
    throw new InputError('the prefix must be a folder that ends in a slash, as in ?prefix=team/profiles/');
  const bucket = await driver.open(url, { prefix, onWarning });
  return prefix ? withPrefix(bucket, prefix) : bucket;
}

/** The folder that holds a bucket's objects, if it is one on this machine. */
export function folderOfBucket(text: string): string | undefined {
  const [, url] = findDriver(text, DRIVERS, EXAMPLE);
  return url.protocol === 'file:' ? join(folderOf(url), url.searchParams.get('prefix') ?? '') : undefined;
}
