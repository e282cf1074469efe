import { gzipSync } from 'node:zlib';
import { PER_GOROUTINE_LABELS } from '../../formats/goroutines/dump.js';
import { parseProfile } from '../../formats/parse.js';
import {
  hasNegativeValues,
  isFromGo,
  isOfAnotherLanguage,
  startLineWarning,
  toPgoInput,
} from '../../profile/cpu-profile.js';
import { ProfileError } from '../../profile/errors.js';
import { detectKind, type Kind } from '../../profile/kinds.js';
import { withoutLabels } from '../../profile/labels.js';
import { compactProfile } from '../../profile/merge/merge.js';
import { EMPTY_HEADER, NOT_FOR_PGO, type Profile, type ProfileHeader } from '../../profile/model.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { isGzip, unwrap } from '../../profile/pprof/decompress.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { isTrace } from '../../profile/pprof/not-pprof.js';
import { repairProfile } from '../../profile/pprof/repair.js';
import { stringReader } from '../../profile/tables/strings.js';
import { defineTask } from '../../system/threads.js';
import { MiB } from '../../text/bytes.js';
import { InputError, LimitError } from '../../text/errors.js';
import { formatCount } from '../../text/plural.js';
import { type Facts, factsOf, joinSampleKeys, SHORT_LIVED } from '../format/records.js';

/** A decoder keeps memory in step with the largest profile that it has read. */
const MAX_BYTES_FOR_SHARED_DECODER = 4 * MiB;
/** A profile's header is kept in the catalog, and Go's own are a few hundred bytes. */
const MAX_HEADER_CHARACTERS = 65_536;
const sharedDecoder = new PprofDecoder();

export interface InspectionRequest {
  readonly bytes: Uint8Array;
  readonly maxBytes: number;
  /** In all of its stacks. Storing more would take more memory than there is. */
  readonly maxFrames?: number;
  readonly kind?: Kind;
  /** Refuses all but what default.pgo can take. */
  readonly onlyPgo?: boolean;
  /** Refuses a malformed pprof, which is otherwise repaired. */
  readonly isStrict?: boolean;
  /** The sender may be of any language, so only what Go's own profiler wrote suits default.pgo. */
  readonly mayBeForeign?: boolean;
}

export interface Inspection extends Pick<ProfileHeader, 'sampleTypes' | 'periodType'> {
  readonly kind: Kind;
  /** As its stored bytes decode, and good until the next inspection. A trace has none. */
  readonly profile?: Profile;
  /** What to store in place of a profile that was not pprof gzipped exactly once, which every reader accepts. */
  readonly converted?: Uint8Array;
  readonly facts: Facts;
  readonly sampleKeys: string[];
  /** Of the program, if Go's own profiler wrote it. Other profilers list a library first as often as not. */
  readonly buildId?: string;
  /** Other formats have no start lines, and Go writes nothing that needs repair: either would spoil default.pgo. */
  readonly suitsPgo: boolean;
  readonly warnings: string[];
  /** Matters only if it goes into default.pgo. */
  readonly pgoWarning?: string;
}

function inspectTrace(content: Uint8Array, { bytes, kind = 'trace' }: InspectionRequest): Inspection {
  if (kind !== 'trace')
    throw new ProfileError(`this is a Go execution trace, not a ${kind} profile; send it as a trace`);
  const [sampleTypes, periodType] = [EMPTY_HEADER.sampleTypes, SHORT_LIVED];
  const facts = { timeNanos: '0', durationNanos: '0', period: '0', totals: [] };
  const converted = content === bytes ? undefined : content;
  return { kind, converted, sampleTypes, periodType, facts, sampleKeys: [], suitsPgo: false, warnings: [] };
}

function describe(profile: Profile): Pick<Inspection, 'sampleTypes' | 'periodType' | 'facts' | 'sampleKeys'> {
  const { sampleTypes, periodType } = profile.header;
  const facts = factsOf(profile);
  if (JSON.stringify([sampleTypes, periodType, facts]).length > MAX_HEADER_CHARACTERS) {
    throw new ProfileError(
      `the profile's comments and type names pass the limit of ${MAX_HEADER_CHARACTERS} characters; shorten them`,
    );
  }
  // With values of one sign, totals that fit mean that every sum of samples does. Otherwise, try it.
  if (hasNegativeValues(profile)) compactProfile(profile);
  const sampleKeys = joinSampleKeys([...new Set(profile.labels.key)].map(stringReader(profile.strings)));
  return { sampleTypes, periodType, facts, sampleKeys };
}

/** A sample counts as a frame too, since one that has no stack still takes memory. */
function checkFrames(
  { samples }: Profile,
  { maxFrames = Number.POSITIVE_INFINITY }: InspectionRequest,
): void {
  const frames = samples.stacks.length + samples.count;
  if (frames <= maxFrames) return;
  throw new LimitError(
    `the profile's stacks have ${formatCount(frames)} frames, and the server has memory for ${formatCount(maxFrames)}; ` +
      "take a shorter profile, or raise the memory limit of the server's container",
  );
}

/** Checks all of an upload, so that nothing is acknowledged that cannot be merged. */
export function inspectUpload(request: InspectionRequest): Inspection {
  const { bytes, maxBytes, onlyPgo } = request;
  const { content, layers } = unwrap(bytes, { maxBytes });
  if (!onlyPgo && isTrace(content)) return inspectTrace(content, request);
  const warnings: string[] = [];
  let profile: Profile;
  let converted: Uint8Array | undefined;
  let isPprof = true;
  try {
    profile = (content.length > MAX_BYTES_FOR_SHARED_DECODER ? new PprofDecoder() : sharedDecoder).decode(
      content,
    );
    if (layers !== 1 || !isGzip(bytes)) converted = gzipSync(content, { level: 1 });
  } catch (error) {
    if (onlyPgo || !(error instanceof InputError)) throw error;
    const repaired = request.isStrict ? undefined : repairProfile(content);
    warnings.push(...(repaired?.warnings ?? []));
    profile =
      repaired?.profile ??
      parseProfile(content, { maxBytes, onWarning: (warning) => warnings.push(warning) });
    converted = encodeProfile(profile, 1);
    isPprof = false;
  }
  checkFrames(profile, request);
  const kind = detectKind(profile, request.kind);
  const joined = kind.startsWith('goroutine') ? withoutLabels(profile, PER_GOROUTINE_LABELS) : profile;
  if (joined !== profile) {
    profile = compactProfile(joined);
    converted = encodeProfile(profile, 1);
  }
  const isGo = isFromGo(profile);
  // An idle program's profile has no frame to tell its language by.
  const program = isGo || profile.samples.count === 0 ? profile.mappings[0] : undefined;
  const pgoWarning = kind === 'cpu' || onlyPgo ? startLineWarning(toPgoInput(profile)) : undefined;
  return {
    ...describe(profile),
    kind,
    profile,
    converted,
    buildId: program && stringReader(profile.strings)(program.buildId),
    suitsPgo:
      kind === 'cpu' &&
      isPprof &&
      !profile.header.comments.includes(NOT_FOR_PGO) &&
      (request.mayBeForeign ? isGo : !isOfAnotherLanguage(profile)),
    warnings,
    pgoWarning,
  };
}

/** For a server without history, which only checks an upload and stages it. */
export const inspectUploadTask = defineTask(
  import.meta.url,
  function inspect(request: InspectionRequest): Inspection {
    return { ...inspectUpload(request), profile: undefined };
  },
);
