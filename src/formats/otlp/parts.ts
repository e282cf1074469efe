// An OTLP profile has one sample type, and a host's profiler may put many programs' samples in one. This
// sorts a request into parts, each of which is one profile as pprof has it.
import { LimitError } from '../../text/errors.js';
import type { Attributes, Dictionary } from './dictionary.js';
import type { OtlpRequest } from './request.js';
import { type Message, PPROF_KEYS } from './schema.js';

const MAX_PARTS = 10_000;
const UNKNOWN_SERVICE = 'unknown_service';

export interface Column {
  readonly profile: Message<'Profile'>;
  /** Those of the profile's samples that are of the part's app. */
  readonly samples: readonly Message<'Sample'>[];
  /** The profile's place among those of its scope. */
  readonly index: number;
}

export interface Part {
  readonly app: string;
  readonly resource: Attributes;
  readonly scope: Attributes;
  readonly columns: Column[];
  /** How many sample types the pprof had that it was made from, if its scope has only some of them. */
  readonly splitFrom?: number;
}

/** Many services' programs have the same name, such as `server`, so these come first. A job comes after what starts it. */
const WORKLOAD_KEYS = ['deployment', 'statefulset', 'daemonset', 'cronjob', 'job'].map(
  (kind) => `k8s.${kind}.name`,
);

/** An SDK that was given no name calls its service `unknown_service:java` or the like. */
function appOf(...sources: Attributes[]): string {
  const find = (key: string): string[] =>
    sources.map((source) => String(source.get(key) ?? '')).filter(Boolean);
  const services = find('service.name');
  const paths = find('process.executable.path').map((path) => path.split(/[/\\]/).at(-1));
  const named = services.filter((name) => !name.startsWith(UNKNOWN_SERVICE));
  return (
    [
      ...named,
      ...WORKLOAD_KEYS.flatMap(find),
      ...find('process.executable.name'),
      ...paths,
      ...services,
    ].find(Boolean) ?? UNKNOWN_SERVICE
  );
}

function samplesByApp(
  profile: Message<'Profile'>,
  resource: Attributes,
  dictionary: Dictionary,
): Map<string, Message<'Sample'>[]> {
  const own = dictionary.attributes(profile.attributeIndices);
  const apps = new Map<string, string>();
  const byApp = new Map<string, Message<'Sample'>[]>();
  for (const sample of profile.samples ?? []) {
    const key = sample.attributeIndices?.join() ?? '';
    const app = apps.get(key) ?? appOf(resource, own, dictionary.attributes(sample.attributeIndices));
    apps.set(key, app);
    if (!byApp.get(app)?.push(sample)) byApp.set(app, [sample]);
  }
  // An empty column still belongs beside the others.
  return byApp.size > 0 ? byApp : byApp.set(appOf(resource, own), []);
}

/** Profiles that agree in this were taken together, and are the columns of one. */
function occasionOf(profile: Message<'Profile'>, dictionary: Dictionary): string {
  const { type } = dictionary.valueType(profile.sampleType);
  const family = [/^(alloc|inuse)_/, /^(contentions|delay)$/, /^off_cpu$/].findIndex((test) =>
    test.test(type),
  );
  const { timeUnixNano = 0n, durationNano = 0n, period = 0n } = profile;
  return `${family} ${timeUnixNano} ${durationNano} ${period} ${dictionary.valueType(profile.periodType).type}`;
}

/** A profile that cannot be read goes to `reject`, and the others are still sorted. */
export function partsOf(
  request: OtlpRequest,
  dictionary: Dictionary,
  reject: (error: unknown, profile: Message<'Profile'>) => void,
): Part[] {
  const parts: Part[] = [];
  for (const { resource: given, scopeProfiles = [] } of request.resourceProfiles ?? []) {
    let resource: Attributes | undefined;
    for (const { scope: givenScope, profiles = [] } of scopeProfiles) {
      let scope: Attributes | undefined;
      const open = new Map<string, { part: Part; types: Set<string> }>();
      profiles.forEach((profile, index) => {
        try {
          resource ??= dictionary.pairs(given?.attributes);
          scope ??= dictionary.pairs(givenScope?.attributes);
          const order = scope.get(PPROF_KEYS.order);
          const splitFrom = Array.isArray(order) && order.length > profiles.length ? order.length : undefined;
          const occasion = order !== undefined ? '' : occasionOf(profile, dictionary);
          const { type } = dictionary.valueType(profile.sampleType);
          for (const [app, samples] of samplesByApp(profile, resource, dictionary)) {
            let group = open.get(`${occasion} ${app}`);
            if (!group || group.types.has(type)) {
              group = { part: { app, resource, scope, columns: [], splitFrom }, types: new Set() };
              open.set(`${occasion} ${app}`, group);
              if (parts.push(group.part) > MAX_PARTS)
                throw new LimitError(`a request may hold ${MAX_PARTS} profiles; send smaller batches`);
            }
            group.types.add(type);
            group.part.columns.push({ profile, samples, index });
          }
        } catch (error) {
          reject(error, profile);
        }
      });
    }
  }
  return parts;
}
