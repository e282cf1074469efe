// Between Pyroscope's way of naming profiles and ours.
import type {
  History,
  KindSlice,
  SampleLabels,
  SampleLabelsQuery,
  Selector,
  Series,
  Slice,
} from '../../../history/history.js';
import { labelsMatcher, parseSelector, parseSelectors } from '../../../history/selector.js';
import { KINDS, type Kind } from '../../../profile/kinds.js';
import type { ValueType } from '../../../profile/model.js';
import type { Labels } from '../../../profile/series-labels.js';
import { storedLabelName } from '../../../profile/series-labels.js';
import { DAY } from '../../../text/duration.js';
import { InputError, LimitError } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import { allTime } from '../protocol.js';

const MAX_SELECTORS = 32;
const NOTHING: KindSlice = { selector: [], kind: 'other', from: 0, to: 0 };
const NAME_OF_KIND: Partial<Record<Kind, string>> = {
  cpu: 'process_cpu',
  heap: 'memory',
  goroutineleak: 'goroutine_leak',
};

/** Pyroscope names the eBPF profiler's waits after their column. Their kind here is `other`. */
const OFF_CPU = 'off_cpu';
/** Names that are not those of `nameOf`. */
const OTHER_NAMES = new Map<string, Kind>([
  ['goroutines', 'goroutine'],
  [OFF_CPU, 'other'],
]);

export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

export interface LabelsRequest extends Range {
  readonly matchers?: readonly string[];
}

export interface Selection extends Range {
  readonly profileTypeID: string;
  readonly labelSelector: string;
}

const nameOf = (kind: Kind): string => NAME_OF_KIND[kind] ?? kind;

export const ourLabelName = (name: string): string =>
  name === 'service_name' ? 'app' : storedLabelName(name);

/** Pyroscope files the CPU column of a wall profile with the CPU profiles. */
const isCpuOfWall = (type: string, periodType: string): boolean => type === 'cpu' && periodType === 'wall';

/** Pyroscope has a series for each sample type, and says which in these labels. */
function typeLabels({ kind, periodType }: Series, { type, unit }: ValueType): Labels {
  const parts = {
    __name__: type === OFF_CPU ? OFF_CPU : nameOf(isCpuOfWall(type, periodType.type) ? 'cpu' : kind),
    __type__: type,
    __unit__: unit,
    __period_type__: periodType.type,
    __period_unit__: periodType.unit,
  };
  return { ...parts, __profile_type__: Object.values(parts).join(':') };
}

/** The slice that a selector asks of history, and a test of the type labels, which history does not have. */
function toSlice(
  matchers: Selector,
  { start, end }: Range,
): { slice: Slice; isWanted: (labels: Labels) => boolean } {
  if (start < 0n || end > Number.MAX_SAFE_INTEGER || (end !== 0n && start > end)) {
    throw new InputError('start and end must be Unix milliseconds, with start first');
  }
  const ofType = matchers.filter(({ name }) =>
    /^__(name|type|unit|period_type|period_unit|profile_type)__$/.test(name),
  );
  const selector = matchers
    .filter((matcher) => !ofType.includes(matcher))
    .map((matcher) => ({ ...matcher, name: ourLabelName(matcher.name) }));
  return {
    slice: { selector, from: Number(start), to: Number(end) || allTime().to },
    isWanted: labelsMatcher(ofType),
  };
}

function slicesOf({ matchers = [], ...range }: LabelsRequest): ReturnType<typeof toSlice>[] {
  if (matchers.length > MAX_SELECTORS) throw new LimitError(`a request may have ${MAX_SELECTORS} matchers`);
  return parseSelectors(matchers.length > 0 ? matchers : ['']).map((selector) => toSlice(selector, range));
}

/** The labels, as Pyroscope would have them, of each series that matches any of the selectors. */
export async function findLabelSets(
  history: History,
  request: LabelsRequest,
  signal: AbortSignal,
): Promise<Labels[]> {
  const sets: Labels[] = [];
  for (const { slice, isWanted } of slicesOf(request)) {
    for (const series of await history.series(slice, signal)) {
      const { app, ...others } = series.labels;
      for (const labels of series.sampleTypes.map((type) => typeLabels(series, type)).filter(isWanted)) {
        sets.push({ ...others, service_name: app, ...labels });
      }
    }
  }
  return sets;
}

/** The labels of samples, for each selector and each kind of profile that it matches. */
export async function findSampleLabels(
  history: History,
  request: LabelsRequest,
  wanted: Pick<SampleLabelsQuery, 'name' | 'maxValues' | 'maxProfiles'>,
  signal: AbortSignal,
): Promise<SampleLabels[]> {
  const found: SampleLabels[] = [];
  for (const { slice, isWanted } of slicesOf(request)) {
    const having = (await history.series(slice, signal)).filter((series) =>
      series.sampleTypes.some((type) => isWanted(typeLabels(series, type))),
    );
    for (const kind of new Set(having.map((series) => series.kind)))
      found.push(await history.sampleLabels({ ...slice, kind, ...wanted }, signal));
  }
  return found;
}

function parseProfileType(id: string): { name: string; sampleType: ValueType; periodType: string } {
  const [name, type, unit, ...period] = id.split(':');
  if (period.length >= 2) return { name, sampleType: { type, unit }, periodType: period[0] };
  throw new InputError(
    `the profile type "${excerpt(id)}" should look like process_cpu:cpu:nanoseconds:cpu:nanoseconds`,
  );
}

/** What a profile type and a selector ask for. If no profile has it, the slice is an empty one. */
export async function resolve(
  history: History,
  selection: Selection,
  signal: AbortSignal,
): Promise<{ slice: KindSlice; sampleType: ValueType }> {
  const { name, sampleType, periodType } = parseProfileType(selection.profileTypeID);
  const { type, unit } = sampleType;
  const { slice, isWanted } = toSlice(parseSelector(selection.labelSelector), selection);
  const named = OTHER_NAMES.get(name) ?? KINDS.find((known) => nameOf(known) === name);
  const kind = named === 'cpu' && isCpuOfWall(type, periodType) ? 'wall' : named;
  if (!kind) return { slice: NOTHING, sampleType };
  // A profile from before the range may stand for some of it.
  const isPresent = (
    await history.series({ ...slice, kind, from: Math.max(0, slice.from - DAY) }, signal)
  ).some((series) =>
    series.sampleTypes.some(
      (own) => own.type === type && own.unit === unit && isWanted(typeLabels(series, own)),
    ),
  );
  return { slice: isPresent ? { ...slice, kind } : NOTHING, sampleType };
}
