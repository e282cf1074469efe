import { S3, type ServerSideEncryption } from '@aws-sdk/client-s3';
import { isSwitchedOn } from '../system/driver-url.js';
import { awsSettings } from '../system/net/aws.js';
import { messageOf } from '../text/errors.js';
import type { ObjectInfo } from './bucket.js';
import { ABSENT } from './bucket.js';
import type { StoreDriver } from './remote.js';
import { wholeSize } from './remote.js';

/** A proxy that compresses makes an ETag weak, and some stores leave out its quotes in listings. */
const versionOf = (etag = ''): string => `"${etag.replace(/^W\/|"/g, '')}"`;

/** The `Code` in the body of an error. */
const s3CodeOf = (error: unknown): string | undefined => (error as { Code?: string }).Code;

function infoOf(
  key: string,
  size: number | undefined,
  { LastModified, ETag }: { LastModified?: Date; ETag?: string },
): ObjectInfo {
  return { key, size: size ?? 0, lastModified: LastModified?.getTime() ?? 0, version: versionOf(ETag) };
}

export function s3Driver(url: URL): StoreDriver {
  const [Bucket, given] = [
    url.host,
    (name: string): string | undefined => url.searchParams.get(name) || undefined,
  ];
  const settings = awsSettings(url);
  // Many compatibles refuse the checksums that the SDK adds by default.
  const checksums = (name: string): 'WHEN_REQUIRED' | 'WHEN_SUPPORTED' | undefined =>
    (given(name)?.toUpperCase() as 'WHEN_REQUIRED' | undefined) ??
    (settings.endpoint ? 'WHEN_REQUIRED' : undefined);
  const s3 = new S3({
    ...settings,
    maxAttempts: 1,
    forcePathStyle: ['use_path_style', 's3ForcePathStyle', 'hostname_immutable'].some((name) =>
      isSwitchedOn(url, name),
    ),
    useAccelerateEndpoint: isSwitchedOn(url, 'accelerate'),
    requestChecksumCalculation: checksums('request_checksum_calculation'),
    responseChecksumValidation: checksums('response_checksum_validation'),
  });
  const encryption = {
    ServerSideEncryption: given('ssetype')?.replace(/^aes256$/i, 'AES256') as
      | ServerSideEncryption
      | undefined,
    SSEKMSKeyId: given('kmskeyid'),
  };
  // HTTP has quotes around the ETag in If-Match. Ceph's gateway compares them too, and so finds no match.
  let isQuoted = true;
  const spelt = (version?: string): string | undefined => (isQuoted ? version : version?.replaceAll('"', ''));
  return {
    name: `s3://${Bucket}`,
    async get(Key, range) {
      const reply = await s3.getObject({
        Bucket,
        Key,
        Range: range && `bytes=${range.start}-${range.end - 1}`,
      });
      const bytes = (await reply.Body?.transformToByteArray()) ?? new Uint8Array();
      return { ...infoOf(Key, wholeSize(reply.ContentRange, bytes), reply), bytes };
    },
    stat: (Key) => s3.headObject({ Bucket, Key }).then((reply) => infoOf(Key, reply.ContentLength, reply)),
    async put(Key, Body, expected) {
      const condition = expected === ABSENT ? { IfNoneMatch: '*' } : { IfMatch: spelt(expected) };
      try {
        return versionOf((await s3.putObject({ Bucket, Key, Body, ...condition, ...encryption })).ETag);
      } catch (error) {
        // When another write gets in between Ceph's check and its own, it answers this 500 where S3 answers 409.
        if (expected && s3CodeOf(error) === 'UnknownError')
          Object.assign(error as object, { $metadata: { httpStatusCode: 409 } });
        throw error;
      }
    },
    delete: (Key, expected) => s3.deleteObject({ Bucket, Key, IfMatch: spelt(expected) }),
    respell() {
      isQuoted = !isQuoted;
    },
    async deleteAll(keys) {
      const { Errors: [failure] = [] } = await s3.deleteObjects({
        Bucket,
        Delete: { Quiet: true, Objects: keys.map((Key) => ({ Key })) },
      });
      if (failure) throw new Error(failure.Message);
    },
    async page(Prefix, { isShallow, token, limit }) {
      const page = await s3.listObjectsV2({
        Bucket,
        Prefix,
        Delimiter: isShallow ? '/' : undefined,
        ContinuationToken: token,
        MaxKeys: limit,
      });
      if (page.IsTruncated && !page.NextContinuationToken && !limit)
        throw new Error('it cut a listing short, and gave no way to go on; it must support ListObjectsV2');
      return {
        objects: (page.Contents ?? []).map((object) => infoOf(object.Key ?? '', object.Size, object)),
        folders: (page.CommonPrefixes ?? []).flatMap(({ Prefix }) => Prefix ?? []),
        next: page.NextContinuationToken,
      };
    },
    statusOf: (error) =>
      messageOf(error) === 'Region is missing'
        ? 400
        : (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode,
    // Ceph sends a code and no message, and the client then makes one up.
    reasonOf: (error) => (messageOf(error) === 'UnknownError' ? s3CodeOf(error) : undefined),
    lacksBucket: (error) => (error as Error).name === 'NoSuchBucket',
    close: () => s3.destroy(),
  };
}
