// OpenTelemetry's profiles in both encodings, as a file and as a request.

import assert from 'node:assert/strict';
import { encodeOtlp } from '../../../src/formats/otlp/export.js';
import { parseProfile } from '../../../src/formats/parse.js';
import { decodeProfile } from '../../../src/profile/pprof/decode.js';
import { expandBody } from '../../../src/server/protocols/otlp/compression.js';
import { translateTask } from '../../../src/server/protocols/otlp/uploads.js';
import { exampleOtlp } from '../../formats/other-runtimes/examples.js';
import { checkRewrite, LIMITS, pprofSeeds, totalsOf } from '../profiles.js';
import { orRefusal } from '../target.js';

export function seeds() {
  const json = JSON.stringify(exampleOtlp({ resource: { 'host.name': 'a' } }));
  const profiles = [Buffer.from(json), pprofSeeds()[0]].map((bytes) => parseProfile(bytes));
  return [
    json,
    Buffer.from('\xff\x06\0\0sNaPpY\0\x0a\0\0\0\0\0\0\x06\x04{}\x01\x02', 'latin1'),
    `${json}\n${json}\n`,
    ...profiles.flatMap((own) => [encodeOtlp(own, 'proto', 'a'), encodeOtlp(own, 'json')]),
  ];
}

export const WORDS = [
  '"arrayValue":{"values":[',
  '"intValue":',
  '"doubleValue":',
  '"profileId":',
  'null',
  '-1',
  '9223372036854775807',
];

export function fuzz(body: Buffer): void {
  orRefusal(() => expandBody(body, 'snappy', LIMITS.maxBytes));
  const encoding = body[0] === 0x7b ? 'json' : 'proto';
  const translation = orRefusal(() => translateTask.run({ body, encoding, compression: '', ...LIMITS }));
  for (const { upload } of translation?.uploads ?? []) decodeProfile(upload.bytes);
  const profile = translation && orRefusal(() => parseProfile(body, LIMITS));
  if (!profile) return;
  checkRewrite(profile);
  // Columns of one name are separate profiles in OTLP, and are added up.
  if (new Set(profile.header.sampleTypes.map(({ type }) => type)).size < profile.header.sampleTypes.length)
    return;
  const again = orRefusal(() => parseProfile(encodeOtlp(profile, encoding)));
  if (again) assert.deepEqual(totalsOf(again), totalsOf(profile));
}
