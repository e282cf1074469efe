// Profiles that are within the server's limits, and hard on its memory. All are made from the service's.
import { gunzipSync, gzipSync } from 'node:zlib';
import type { Profile } from '../../src/profile/model.js';
import { decodeProfile } from '../../src/profile/pprof/decode.js';
import { encodeProfile } from '../../src/profile/pprof/encode.js';
import { buildProfile, readSamples } from '../../src/profile/samples.js';
import { appendStrings } from '../../src/profile/symbols.js';
import { readFolder, SERVICE } from '../inputs.js';
import { seededRandom } from '../random.js';
import { withTime } from '../upload/uploads.js';

export const serviceProfiles = (): Profile[] =>
  readFolder(SERVICE).map((bytes) => decodeProfile(gunzipSync(bytes)));

const at = (profile: Profile, time: number): Profile => ({
  ...profile,
  header: { ...profile.header, timeNanos: BigInt(time) * 1_000_000n },
});

/** As from another build of the same source, in which all the code has moved. */
export function ofBuild(profile: Profile, build: number, time: number): Uint8Array {
  const { locations } = profile;
  const address = locations.address.map((own) => own + BigInt(build));
  const { strings, indexes } = appendStrings(profile.strings, [`build-${build}`]);
  const mappings = profile.mappings.map((own, place) =>
    place === 0 ? { ...own, buildId: indexes[0] } : own,
  );
  return encodeProfile(at({ ...profile, strings, mappings, locations: { ...locations, address } }, time), 1);
}

/** Each stack is drawn at random from the profile's locations, so no two are alike. */
export function withRandomStacks(profile: Profile, count: number, depth: number): Uint8Array {
  const random = seededRandom(count);
  const samples = {
    count,
    stackStart: Int32Array.from({ length: count + 1 }, (_, sample) => sample * depth),
    stacks: Int32Array.from({ length: count * depth }, () => random() * profile.locations.count),
    values: BigInt64Array.from({ length: 2 * count }, (_, place) => (place % 2 ? 10_000_000n : 1n)),
    labelStart: new Int32Array(count + 1),
  };
  const none = new Int32Array(0);
  const labels = { key: none, text: none, num: new BigInt64Array(0), unit: none };
  return encodeProfile(at({ ...profile, samples, labels }, Date.now()), 1);
}

/** Makes uploads of `count` samples, each with a span id that no other has. */
export function withSpans(profile: Profile, count: number): (upload: number, time: number) => Uint8Array {
  const hex = (value: number): string => value.toString(16).padStart(8, '0');
  const stacks = Array.from(readSamples(profile), ({ stack }) => stack);
  const samples = Array.from({ length: count }, (_, sample) => ({
    stack: stacks[sample % stacks.length],
    values: [1, 10_000_000],
    labels: { span_id: `%UPLOAD%${hex(sample)}`, endpoint: `/${sample % 7}` },
  }));
  const template = gunzipSync(encodeProfile(buildProfile(profile.header, samples), 1)).toString('latin1');
  return (upload, time) =>
    gzipSync(withTime(Buffer.from(template.replaceAll('%UPLOAD%', hex(upload)), 'latin1'), time), {
      level: 1,
    });
}
