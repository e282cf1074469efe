import { S3, type ServerSideEncryption } from '@aws-sdk/client-s3';
import { awsSettings } from '../system/aws.js';
import { isSwitchedOn } from '../system/driver-url.js';
import { messageOf } from '../text/errors.js';
import type { ObjectInfo } from './bucket.js';
import { ABSENT } from './bucket.js';
import type { StoreDriver } from './remote.js';
import { wholeSize } from './remote.js';

function infoOf(
  key: string,
  size: number | undefined,
  { LastModified, ETag }: { LastModified?: Date; ETag?: string },
): ObjectInfo {
  return { key, size: size ?? 0, lastModified: LastModified?.getTime() ?? 0, version: ETag ?? '' };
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
      const condition = expected === ABSENT ? { IfNoneMatch: '*' } : { IfMatch: expected };
      return (await s3.putObject({ Bucket, Key, Body, ...condition, ...encryption })).ETag ?? '';
    },
    delete: (Key, IfMatch) => s3.deleteObject({ Bucket, Key, IfMatch }),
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
    lacksBucket: (error) => (error as Error).name === 'NoSuchBucket',
    close: () => s3.destroy(),
  };
}
