import type { JSX } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { Side } from '../../src/analysis/gate/observations.js';
import { change, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import type { StoredSource } from '../data/sources.js';
import { toMatcher } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { sideName } from '../data/use-selection.js';

/** Label filters, with completion from the labels of profiles and of their samples. */
export function LabelFilters({
  source,
  side = 'head',
  hidden = [],
}: {
  source: StoredSource;
  side?: Side;
  hidden?: readonly string[];
}): JSX.Element {
  const parameter = sideName(side, 'filter');
  const filters = useQuery().all(parameter);
  const [text, setText] = useState('');
  const [isWanted, setWanted] = useState(false);
  const list = useId();
  const names = useLoad(source, isWanted ? (signal) => ask('GET /api/v1/labels', source, signal) : undefined);
  const known = (names.data?.labels ?? []).flatMap(({ name }) => (name === 'app' ? [] : name));
  const { name = '', op = '', value: prefix = '' } = toMatcher(text) ?? {};
  const values = useLoad(
    [source, name, prefix],
    known.includes(name)
      ? (signal) => ask('GET /api/v1/labels/{name}', { ...source, name, prefix }, signal)
      : undefined,
  );
  const suggested = known.includes(name) ? (values.data?.values ?? []) : [];
  const options = name ? suggested.map(({ value }) => name + op + value) : known.map((one) => `${one}=`);

  const add = (filter: string): void => {
    if (!toMatcher(filter)) return;
    change({ [parameter]: [...new Set([...filters, filter.trim()])] });
    setText('');
  };
  return (
    <div class="field grow">
      <span>Labels</span>
      <div class="chips">
        {filters
          .filter((filter) => !hidden.includes(filter))
          .map((filter) => (
            <button
              key={filter}
              type="button"
              class="chip"
              aria-label={`Remove ${filter}`}
              title={filter}
              onClick={() => change({ [parameter]: filters.filter((other) => other !== filter) })}
            >
              <span>{filter}</span>×
            </button>
          ))}
        <input
          aria-label={side === 'head' ? 'Label filter' : 'Label filter of the base'}
          placeholder="label=value"
          list={list}
          value={text}
          onFocus={() => setWanted(true)}
          onInput={(event) => {
            const { value } = event.currentTarget;
            const isPicked =
              name !== '' &&
              options.includes(value) &&
              (event.inputType ?? 'insertReplacementText') === 'insertReplacementText';
            if (isPicked) add(value);
            else setText(value);
          }}
          onKeyDown={({ key, currentTarget }) => key === 'Enter' && add(currentTarget.value)}
        />
        <datalist id={list}>
          {options.map((option) => (
            <option key={option} value={option} />
          ))}
        </datalist>
      </div>
    </div>
  );
}
