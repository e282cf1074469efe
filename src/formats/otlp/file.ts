// OTLP profiles as a file: one request, or several as the Collector's file exporter writes them.

import { isCpuProfile, isFromGo } from '../../profile/cpu-profile.js';
import { ProfileError } from '../../profile/errors.js';
import { MAX_COUNT, MAX_PROFILE_BYTES, RAISE_SIZE_LIMIT, refuseCount } from '../../profile/limits.js';
import { sameTypes } from '../../profile/merge/align.js';
import { mergeProfiles } from '../../profile/merge/merge.js';
import { NOT_FOR_PGO, type Profile, type ValueType } from '../../profile/model.js';
import { type DecompressOptions, decompress } from '../../profile/pprof/decompress.js';
import { isZstd } from '../../profile/pprof/zstd.js';
import { checkedInt64 } from '../../profile/tables/int64.js';
import { viewOf } from '../../profile/tables/strings.js';
import { formatBytes } from '../../text/bytes.js';
import { LimitError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import type { ImportOptions } from '../import-options.js';
import { checkImportLimit } from '../limits.js';
import { isText, readText } from '../lines.js';
import { newBudget } from './budget.js';
import { Dictionary } from './dictionary.js';
import { importPart } from './import.js';
import { jsonRequests } from './json-file.js';
import { partsOf } from './parts.js';
import { decodeRequest } from './request.js';
import { PPROF_KEYS } from './schema.js';

const LENGTH_BYTES = 4;
const OPEN_BRACE = 0x7b;

/** Field 1 or 2, whose content starts with a message. In a pprof, the first holds a number. */
function startsRequest(bytes: Uint8Array): boolean {
  const afterLength = bytes.subarray(0, 6).findIndex((byte, at) => at > 0 && byte < 0x80) + 1;
  const inner = bytes[afterLength];
  if (afterLength === 0 || (inner & 7) !== 2 || inner > 0x3a) return false;
  // A pprof's field 2 is a sample, which starts with its stack. A dictionary starts with an empty entry.
  return bytes[0] === 0x0a || (bytes[0] === 0x12 && (bytes[afterLength + 1] === 0 || inner > 0x1a));
}

const hasLength = (bytes: Uint8Array): boolean =>
  bytes.length > LENGTH_BYTES &&
  bytes[0] < 8 &&
  [startsRequest, isZstd].some((fits) => fits(bytes.subarray(LENGTH_BYTES)));

export const isOtlpProto = (bytes: Uint8Array): boolean =>
  (startsRequest(bytes) || hasLength(bytes)) && !isText(bytes);

/** Gives a profile another header, with zeros for the sample types that it lacks. */
function widen(profile: Profile, like: Profile['header']): Profile {
  const { header, samples } = profile;
  const [from, to] = [header.sampleTypes, like.sampleTypes];
  const values = new BigInt64Array(samples.count * to.length);
  from.forEach((type, source) => {
    const column = to.findIndex((other) => sameTypes([type], [other]));
    for (let row = 0; row < samples.count; row++)
      values[row * to.length + column] = samples.values[row * from.length + source];
  });
  return { ...profile, header: { ...like, comments: header.comments }, samples: { ...samples, values } };
}

/** One profile with the sample types of all. It opens on those of the first, as the specification asks. */
function join(profiles: readonly Profile[]): Profile {
  if (profiles.length === 1) return profiles[0];
  const headers = profiles.map(({ header }) => header);
  const all = headers.flatMap(({ sampleTypes }) => sampleTypes);
  const sampleTypes: ValueType[] = [
    ...new Map(all.map((type) => [`${type.type}\n${type.unit}`, type])).values(),
  ];
  if (sampleTypes.length > MAX_COUNT['sample types']) refuseCount('sample types');
  checkImportLimit(
    'values',
    sampleTypes.length * profiles.reduce((sum, { samples }) => sum + samples.count, 0),
  );
  const [first] = headers;
  const defaultSampleType = first.defaultSampleType || (first.sampleTypes.at(-1) as ValueType).type;
  const like = { ...first, sampleTypes, defaultSampleType, durationNanos: 0n };
  const merged = mergeProfiles(profiles.map((profile) => widen(profile, like)));
  // Profiles of one moment overlap, so their durations do not add up.
  const timed = headers.filter(({ timeNanos }) => timeNanos > 0n);
  const timeNanos = timed.reduce((least, { timeNanos: time }) => (least && least < time ? least : time), 0n);
  const ends = headers.map((header) => (header.timeNanos || timeNanos) - timeNanos + header.durationNanos);
  const durationNanos = checkedInt64(
    ends.reduce((most, end) => (end > most ? end : most)),
    'the duration',
  );
  return { ...merged, header: { ...merged.header, timeNanos, durationNanos } };
}

function parseRequests(bodies: Iterable<Uint8Array | string>, { onWarning }: ImportOptions): Profile {
  const spend = newBudget();
  const apps = new Set<string>();
  const profiles: Profile[] = [];
  for (const body of bodies) {
    const request = decodeRequest(body, spend);
    const dictionary = new Dictionary(request.dictionary ?? {}, spend);
    const parts = partsOf(request, dictionary, (error) => {
      throw error;
    });
    for (const part of parts) {
      apps.add(part.app);
      const profile = importPart(part, dictionary);
      // One that was made from a pprof has kept that pprof's own comments.
      const isForeign =
        !part.scope.has(PPROF_KEYS.order) && isCpuProfile(profile.header) && !isFromGo(profile);
      const comments = [...profile.header.comments, ...(isForeign ? [NOT_FOR_PGO] : [])];
      checkImportLimit('profiles', profiles.push({ ...profile, header: { ...profile.header, comments } }));
    }
  }
  if (profiles.length === 0) throw new ProfileError('this OpenTelemetry request holds no profile');
  if (apps.size > 1)
    onWarning?.(`added up the profiles of ${apps.size} services: ${excerpt([...apps].join(', '), 200)}`);
  return join(profiles);
}

/** The file exporter puts each request's length before it, and may compress each by itself, in either encoding. */
function* framedRequests(bytes: Uint8Array, maxBytes = MAX_PROFILE_BYTES): Generator<Uint8Array | string> {
  for (let rest = bytes, room = maxBytes; rest.length > 0; ) {
    const end = rest.length < LENGTH_BYTES ? Number.NaN : LENGTH_BYTES + viewOf(rest).getUint32(0);
    if (!(end <= rest.length))
      throw new ProfileError('the last OpenTelemetry request in the file is cut short; copy the file again');
    const request = decompress(rest.subarray(LENGTH_BYTES, end), { maxBytes });
    room -= request.length;
    if (room < 0)
      throw new LimitError(
        `the file is larger than the limit of ${formatBytes(maxBytes)} once decompressed; ${RAISE_SIZE_LIMIT}`,
      );
    yield request[0] === OPEN_BRACE ? readText(request) : request;
    rest = rest.subarray(end);
  }
}

export const parseOtlpProto = (bytes: Uint8Array, options: ImportOptions & DecompressOptions): Profile =>
  parseRequests(hasLength(bytes) ? framedRequests(bytes, options.maxBytes) : [bytes], options);

export const parseOtlpJson = (text: string, options: ImportOptions): Profile =>
  parseRequests(jsonRequests(text), options);
