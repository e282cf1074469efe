// Turns an export request into uploads for the ingest function.
import { newBudget } from '../../../formats/otlp/budget.js';
import { type Attributes, Dictionary } from '../../../formats/otlp/dictionary.js';
import { importPart } from '../../../formats/otlp/import.js';
import { type Part, partsOf } from '../../../formats/otlp/parts.js';
import { decodeRequest, type Encoding } from '../../../formats/otlp/request.js';
import { isFromGo, withCpuTime } from '../../../profile/cpu-profile.js';
import type { Kind } from '../../../profile/kinds.js';
import type { Profile } from '../../../profile/model.js';
import { encodeProfile } from '../../../profile/pprof/encode.js';
import type { Labels } from '../../../profile/series-labels.js';
import { defineTask } from '../../../system/threads.js';
import { decodeText } from '../../../text/decode.js';
import { InputError, LimitError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import type { Upload } from '../../ingest.js';
import { instanceOf } from '../protocol.js';
import { expandBody } from './compression.js';
import { wholeFrom } from './split.js';

/** These often hold passwords, and are too long for a label. */
const PRIVATE =
  /^(process\.(command_line|command_args|environment_variable\..*)|container\.command_(line|args))$/;
const INSTANCE_KEYS = ['service.instance.id', 'k8s.pod.name', 'host.name'];
/** Within the limits of a series, with room for `app` and `instance`. */
const MAX_LABELS = 60;
const MOST_USEFUL = /^(service|deployment|k8s|host|vcs)\./;

interface ExportRequest {
  readonly body: Uint8Array;
  readonly encoding: Encoding;
  readonly compression: string;
  readonly maxBytes: number;
}

/** `profiles` numbers the request's own profiles that went into an upload, or that were refused. */
export interface Translation {
  readonly uploads: { readonly upload: Upload; readonly profiles: number[] }[];
  readonly refusals: { readonly message: string; readonly profiles: number[] }[];
  /** Resource attributes that could not be labels. */
  readonly leftOut: string[];
}

const fits = (text: string, maxBytes: number): boolean =>
  text.length <= maxBytes && Buffer.byteLength(text) <= maxBytes && !/[\p{Cc}\p{Cs}]/u.test(text);

/** A sender has little say in what its detectors add, so one attribute too many must not lose it the profile. */
function labelsOf(resource: Attributes, leftOut: Set<string>): Labels {
  const labels: [string, string][] = [];
  const keys = [...resource.keys()].filter((key) => key && key !== 'service.name' && !PRIVATE.test(key));
  for (const key of keys.sort((a, b) => Number(MOST_USEFUL.test(b)) - Number(MOST_USEFUL.test(a)))) {
    const value = String(resource.get(key));
    if (labels.length < MAX_LABELS && fits(key, 128) && fits(value, 2048)) labels.push([key, value]);
    else leftOut.add(excerpt(key, 60));
  }
  return Object.fromEntries(labels);
}

/** async-profiler's waits for locks have no count beside them, as Go's do. */
const kindOf = ({ header: { sampleTypes } }: Profile): Kind | undefined =>
  sampleTypes.length === 1 && sampleTypes[0].type === 'delay' ? 'mutex' : undefined;

function toUpload(part: Part, profile: Profile, labels: Labels): Upload {
  const id = part.columns[0].profile.profileId ?? '';
  const isGo = isFromGo(profile);
  return {
    app: part.app,
    labels,
    instance: INSTANCE_KEYS.map((key) => labels[key]).find(Boolean) ?? instanceOf(labels),
    processId: labels['process.pid']?.slice(0, 20),
    bytes: encodeProfile(withCpuTime(profile), 1),
    kind: kindOf(profile),
    // Only Go counts from the start of the process.
    counters: isGo ? undefined : 'delta',
    skipPgo: !isGo,
    // With neither an id nor a time, a retry looks the same as the next profile of a steady service.
    idempotencyKey: /[^0]/.test(id) ? `otlp ${id}` : profile.header.timeNanos ? 'otlp' : undefined,
  };
}

export const translateTask = defineTask(
  import.meta.url,
  function translate({ body, encoding, compression, maxBytes }: ExportRequest): Translation {
    const content = expandBody(body, compression, maxBytes);
    const spend = newBudget();
    if (encoding === 'json') spend('bytes of text', content.length);
    const request = decodeRequest(encoding === 'json' ? decodeText(content) : content, spend);
    const dictionary = new Dictionary(request.dictionary ?? {}, spend);
    const { uploads, refusals }: Omit<Translation, 'leftOut'> = { uploads: [], refusals: [] };
    const numbers = new Map<object, number>();
    const numberOf = (profile: object): number =>
      numbers.get(profile) ?? numbers.set(profile, numbers.size).size - 1;
    const refuse = (error: unknown, ...profiles: object[]): void => {
      if (!(error instanceof InputError) || error instanceof LimitError) throw error;
      refusals.push({ message: error.message, profiles: profiles.map(numberOf) });
    };
    const leftOut = new Set<string>();
    const labelSets = new Map<Attributes, Labels>();
    for (const part of partsOf(request, dictionary, refuse)) {
      if (part.columns.every(({ samples }) => samples.length === 0)) continue;
      const profiles = part.columns.map(({ profile }) => profile);
      try {
        const labels = labelSets.get(part.resource) ?? labelsOf(part.resource, leftOut);
        labelSets.set(part.resource, labels);
        spend('characters in its names and labels', Object.entries(labels).join().length);
        const imported = importPart(part, dictionary);
        const whole = part.splitFrom ? wholeFrom(imported, part.splitFrom) : imported;
        if (whole) uploads.push({ upload: toUpload(part, whole, labels), profiles: profiles.map(numberOf) });
      } catch (error) {
        refuse(error, ...profiles);
      }
    }
    return { uploads, refusals, leftOut: [...leftOut].slice(0, 10) };
  },
);
