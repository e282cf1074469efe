// The tables that all the profiles of a request share. Index 0 of each stands for nothing.
import type { LabelInput } from '../../profile/builder.js';
import { ProfileError } from '../../profile/errors.js';
import type { ValueType } from '../../profile/model.js';
import type { Budget } from './budget.js';
import { type Message, OTLP_VERSIONS } from './schema.js';

export type AttributeValue = string | bigint | boolean | readonly AttributeValue[];
export type Attributes = ReadonlyMap<string, AttributeValue>;

type Tables = Required<Message<'Dictionary'>>;

/** UCUM's units, which OpenTelemetry prefers, and async-profiler's engines, by the names that Go gives them. */
const UNITS = new Map(
  Object.entries({ ns: 'nanoseconds', us: 'microseconds', ms: 'milliseconds', By: 'bytes' }),
);
const TYPES = new Map(
  Object.entries({
    'itimer nanoseconds': 'cpu',
    'ctimer nanoseconds': 'cpu',
    'cpu-clock nanoseconds': 'cpu',
    'perf_events nanoseconds': 'cpu',
    'j9_wall nanoseconds': 'wall',
    'lock_tracer nanoseconds': 'delay',
    'object_sampler bytes': 'alloc_space',
    'alloc_tracer bytes': 'alloc_space',
    'j9_object_sampler bytes': 'alloc_space',
    'allocated_space bytes': 'alloc_space',
    'allocated_objects count': 'alloc_objects',
  }),
);

/** The eBPF profiler puts this before the labels that a program sets, as with `pprof.Do`. */
const OWN_LABEL_PREFIX = /^process\.context\.label\.(?=.)/;

export class Dictionary {
  constructor(
    private readonly tables: Message<'Dictionary'>,
    readonly spend: Budget,
  ) {}

  row<Table extends keyof Tables>(table: Table, index = 0): Tables[Table][number] {
    const rows: readonly unknown[] = this.tables[table] ?? [];
    const row = rows[index] ?? (index === 0 ? (table === 'stringTable' ? '' : {}) : undefined);
    if (row !== undefined) return row as Tables[Table][number];
    throw new ProfileError(
      `a profile refers to entry ${index} of the dictionary's ${table}, which has ${rows.length}; ` +
        `check that its sender writes OTLP ${OTLP_VERSIONS}`,
    );
  }

  text(index = 0): string {
    return this.counted(this.row('stringTable', index));
  }

  valueType({ typeStrindex, unitStrindex }: Message<'ValueType'> = {}): ValueType {
    const [type, stated] = [this.text(typeStrindex), this.text(unitStrindex)];
    const unit = UNITS.get(stated) ?? stated;
    return { type: TYPES.get(`${type} ${unit}`) ?? type, unit };
  }

  /** The attributes of a profile, a sample, a mapping or a location. */
  attributes(indices: readonly number[] = []): Attributes {
    return new Map(indices.map((index) => this.attribute(index)).map(({ key, value }) => [key, value]));
  }

  /** The attributes of a resource or a scope. */
  pairs(pairs: readonly Message<'KeyValue'>[] = []): Attributes {
    return new Map(
      pairs.map(({ key, keyStrindex, value }) => [key || this.text(keyStrindex), this.value(value)]),
    );
  }

  /** An array is a label for each of its items, which is how pprof has several values under one key. */
  labels(indices: readonly number[]): LabelInput[] {
    return indices.flatMap((index) => {
      const { key, value, unit } = this.attribute(index);
      if (key === '' || key.startsWith('pprof.profile.')) return [];
      return (typeof value === 'object' ? value : [value]).map((item) => {
        this.counted(key + unit);
        return {
          key: key.replace(OWN_LABEL_PREFIX, ''),
          value: typeof item === 'bigint' ? item : String(item),
          unit,
        };
      });
    });
  }

  private attribute(index: number): { key: string; value: AttributeValue; unit: string } {
    const { keyStrindex, value, unitStrindex } = this.row('attributeTable', index);
    const unit = this.text(unitStrindex);
    return { key: this.text(keyStrindex), value: this.value(value), unit: UNITS.get(unit) ?? unit };
  }

  /** Maps and bytes have no place in a label, and read as empty. */
  private value(value: Message<'AnyValue'> = {}): AttributeValue {
    this.spend('values', 1);
    if (value.arrayValue) return (value.arrayValue.values ?? []).map((item) => this.value(item));
    if (value.doubleValue !== undefined) return String(value.doubleValue);
    if (value.stringValue !== undefined) return this.counted(value.stringValue);
    return value.intValue ?? value.boolValue ?? this.text(value.stringValueStrindex);
  }

  private counted(text: string): string {
    this.spend('characters in its names and labels', text.length);
    return text;
  }
}
