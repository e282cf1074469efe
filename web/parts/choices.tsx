import type { JSX } from 'preact';
import type { Measure } from '../../src/api/fields.js';
import type { Level } from '../../src/reports/text/fleet.js';
import { change, linkWith, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import { sentence } from '../data/format.js';
import { selectorOf } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import type { AppSelection } from '../data/use-selection.js';

type Options = readonly (readonly [value: string, label: string])[];

export function Choice({
  label,
  value,
  options,
  onChange,
}: {
  label: string;
  value: string;
  options: Options;
  onChange(value: string): void;
}): JSX.Element {
  const all = options.some(([known]) => known === value) ? options : [[value, value], ...options];
  return (
    <label class="field">
      <span>{label}</span>
      <select
        aria-label={label}
        value={value}
        onChange={({ currentTarget }) => onChange(currentTarget.value)}
      >
        {all.map(([own, text]) => (
          <option key={own} value={own}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

/** Links, of which one is the address's `name`. The first is the default. */
export function Switch({
  label,
  name,
  options,
}: {
  label: string;
  name: string;
  options: Options;
}): JSX.Element {
  const value = useQuery()(name) || options[0][0];
  return (
    <nav class="switch" aria-label={label}>
      {options.map(([own, text]) => (
        <a key={own} href={linkWith({ [name]: own, fn: '' })} aria-current={own === value}>
          {text}
        </a>
      ))}
    </nav>
  );
}

const LEVEL_OPTIONS = [
  ['latest', 'Latest'],
  ['mean', 'Mean'],
  ['peak', 'Peak'],
] as const;

export const useLevel = (): Level => {
  const wanted = useQuery()('level');
  return LEVEL_OPTIONS.find(([level]) => level === wanted)?.[0] ?? 'latest';
};

/** For memory in use and goroutines, which of the range's snapshots to show. */
export const LevelSwitch = (): JSX.Element => (
  <Switch label="Snapshot" name="level" options={LEVEL_OPTIONS} />
);

export const plainOptions = (values: readonly string[]): Options => values.map((value) => [value, value]);

/** A zoom or a function belongs to one profile's stacks. */
const FRESH_VIEW = { zoom: '', fn: '' };

export function AppChoice({ selection: { apps, app } }: { selection: AppSelection }): JSX.Element {
  const onChange = (value: string): void =>
    change({ app: value, kind: '', type: '', filter: '', baseFilter: '', split: '', ...FRESH_VIEW });
  return (
    <Choice
      label="Service"
      value={app}
      options={plainOptions(apps.data?.apps.map(({ name }) => name) ?? [])}
      onChange={onChange}
    />
  );
}

export function TypeChoice({
  measures,
  shown,
}: {
  measures: readonly Measure[];
  shown: string;
}): JSX.Element {
  return (
    <Choice
      label="Sample type"
      value={shown}
      options={measures.map(({ type, meaning }) => [type, sentence(meaning)])}
      onChange={(type) => change({ type })}
    />
  );
}

/** A heap opens on what is in use, whatever the profile's own default. */
export function usualType(measures: readonly Measure[]): string {
  return (measures.find(({ type }) => type === 'inuse_space') ?? measures.at(-1))?.type ?? '';
}

export function useMeasures({ app, kind }: AppSelection): readonly Measure[] {
  const { data } = useLoad(
    app,
    app ? (signal) => ask('GET /api/v1/kinds', { selector: selectorOf(app) }, signal) : undefined,
  );
  return data?.kinds.find((one) => one.kind === kind)?.measures ?? [];
}

export function KindChoice({ selection: { kind, kinds } }: { selection: AppSelection }): JSX.Element {
  return (
    <Choice
      label="Kind"
      value={kind}
      options={plainOptions(kinds)}
      onChange={(value) => change({ kind: value, type: '', ...FRESH_VIEW })}
    />
  );
}
