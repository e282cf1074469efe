// The parts of Pyroscope's API that hotedge reads and writes. A field is `name: [number, type]`, where
// `[]` marks a repeated one. Fields that are left out are skipped when they arrive.

export const ENUMS = {
  ProfileFormat: ['UNSPECIFIED', 'FLAMEGRAPH', 'TREE', 'DOT', 'PPROF'].map(
    (name) => `PROFILE_FORMAT_${name}`,
  ),
  Aggregation: ['SUM', 'AVERAGE'].map((name) => `TIME_SERIES_AGGREGATION_TYPE_${name}`),
} as const;

const SELECTION = {
  profile_typeID: [1, 'string'],
  label_selector: [2, 'string'],
  start: [3, 'int64'],
  end: [4, 'int64'],
} as const;

/** Numbers fields from 1, in the order given. */
const inOrder = (fields: Record<string, string>): Fields =>
  Object.fromEntries(Object.entries(fields).map(([name, type], index) => [name, [index + 1, type]]));

export type Fields = Readonly<Record<string, readonly [number, string]>>;

export const MESSAGES = {
  Empty: {},
  Named: inOrder({ name: 'string' }),
  LabelPair: inOrder({ name: 'string', value: 'string' }),

  PushRequest: inOrder({ series: 'PushedSeries[]' }),
  PushedSeries: inOrder({ labels: 'LabelPair[]', samples: 'PushedProfile[]' }),
  PushedProfile: inOrder({ raw_profile: 'bytes', ID: 'string' }),

  ProfileTypesRequest: inOrder({ start: 'int64', end: 'int64' }),
  ProfileTypesResponse: inOrder({ profile_types: 'ProfileType[]' }),
  ProfileType: {
    ID: [1, 'string'],
    name: [2, 'string'],
    sample_type: [4, 'string'],
    sample_unit: [5, 'string'],
    period_type: [6, 'string'],
    period_unit: [7, 'string'],
  },
  LabelNamesRequest: inOrder({ matchers: 'string[]', start: 'int64', end: 'int64' }),
  LabelValuesRequest: inOrder({ name: 'string', matchers: 'string[]', start: 'int64', end: 'int64' }),
  Names: inOrder({ names: 'string[]' }),
  SeriesRequest: inOrder({ matchers: 'string[]', label_names: 'string[]', start: 'int64', end: 'int64' }),
  SeriesResponse: { labels_set: [2, 'Labels[]'] },
  Labels: inOrder({ labels: 'LabelPair[]' }),
  StatsResponse: inOrder({
    data_ingested: 'bool',
    oldest_profile_time: 'int64',
    newest_profile_time: 'int64',
  }),

  StackSelector: inOrder({ call_site: 'Named[]', go_pgo: 'GoPgo' }),
  GoPgo: inOrder({ keep_locations: 'uint32', aggregate_callees: 'bool' }),
  TimelineRequest: {
    ...SELECTION,
    group_by: [5, 'string[]'],
    step: [6, 'double'],
    aggregation: [7, 'Aggregation'],
    stack_trace_selector: [8, 'StackSelector'],
    limit: [9, 'int64'],
  },
  TimelineResponse: inOrder({ series: 'TimelineSeries[]' }),
  TimelineSeries: inOrder({ labels: 'LabelPair[]', points: 'Point[]' }),
  Point: inOrder({ value: 'double', timestamp: 'int64' }),

  StacktracesRequest: {
    ...SELECTION,
    max_nodes: [5, 'int64'],
    format: [6, 'ProfileFormat'],
    stack_trace_selector: [7, 'StackSelector'],
    profile_id_selector: [8, 'string[]'],
    trace_id_selector: [10, 'string[]'],
    span_selector: [11, 'string[]'],
  },
  SpanProfileRequest: inOrder({
    profile_typeID: 'string',
    label_selector: 'string',
    span_selector: 'string[]',
    start: 'int64',
    end: 'int64',
    max_nodes: 'int64',
    format: 'ProfileFormat',
  }),
  DiffRequest: inOrder({ left: 'StacktracesRequest', right: 'StacktracesRequest' }),
  MergeResponse: {
    ...inOrder({ flamegraph: 'FlameGraph', tree: 'bytes', dot: 'string' }),
    pprof: [5, 'Pprof'],
  },
  Pprof: inOrder({ profile: 'Profile' }),
  // Only a diff has ticks.
  FlameGraph: inOrder({
    names: 'string[]',
    levels: 'Level[]',
    total: 'int64',
    max_self: 'int64',
    leftTicks: 'int64',
    rightTicks: 'int64',
  }),
  Level: inOrder({ values: 'int64[]' }),

  Settings: inOrder({ settings: 'Setting[]' }),
  OneSetting: inOrder({ setting: 'Setting' }),
  Setting: inOrder({ name: 'string', value: 'string', modifiedAt: 'int64' }),

  ProfileRequest: {
    ...SELECTION,
    stack_trace_selector: [6, 'StackSelector'],
    profile_id_selector: [7, 'string[]'],
    trace_id_selector: [8, 'string[]'],
  },
  // pprof itself, which is needed here only to write it as JSON.
  Profile: inOrder({
    sample_type: 'ValueType[]',
    sample: 'Sample[]',
    mapping: 'Mapping[]',
    location: 'Location[]',
    function: 'Function[]',
    string_table: 'string[]',
    drop_frames: 'int64',
    keep_frames: 'int64',
    time_nanos: 'int64',
    duration_nanos: 'int64',
    period_type: 'ValueType',
    period: 'int64',
    comment: 'int64[]',
    default_sample_type: 'int64',
  }),
  ValueType: inOrder({ type: 'int64', unit: 'int64' }),
  Sample: inOrder({ location_id: 'uint64[]', value: 'int64[]' }),
  Mapping: inOrder({
    id: 'uint64',
    memory_start: 'uint64',
    memory_limit: 'uint64',
    file_offset: 'uint64',
    filename: 'int64',
    build_id: 'int64',
    has_functions: 'bool',
    has_filenames: 'bool',
    has_line_numbers: 'bool',
    has_inline_frames: 'bool',
  }),
  Location: inOrder({
    id: 'uint64',
    mapping_id: 'uint64',
    address: 'uint64',
    line: 'Line[]',
    is_folded: 'bool',
  }),
  Line: inOrder({ function_id: 'uint64', line: 'int64' }),
  Function: inOrder({
    id: 'uint64',
    name: 'int64',
    system_name: 'int64',
    filename: 'int64',
    start_line: 'int64',
  }),
} satisfies Record<string, Fields>;

export type MessageName = keyof typeof MESSAGES;
export type Encoding = 'proto' | 'json';

export interface LabelPair {
  readonly name: string;
  readonly value: string;
}
