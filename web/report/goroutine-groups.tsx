import type { JSX } from 'preact';
import { isStandard, ownPlace } from '../../src/analysis/ownership.js';
import type { Place } from '../../src/analysis/stacks.js';
import { placeText } from '../../src/analysis/stacks.js';
import { sum } from '../../src/analysis/statistics.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import { groupBy } from '../../src/system/group-by.js';
import { plural } from '../../src/text/plural.js';
import { change, useQuery } from '../data/address.js';
import type { AppBuild } from '../data/builds.js';
import { sourceLink } from '../data/builds.js';
import { sentence } from '../data/format.js';
import { type Group, STALLED, shownGroups } from '../data/goroutine-filter.js';
import { Outside } from '../parts/states.js';
import { Search } from './toolbar.js';

const GROUPS_SHOWN = 200;

export function Stack({ stack, build }: { stack: readonly Place[]; build?: AppBuild }): JSX.Element {
  return (
    <ol class="stack">
      {stack.map((place, at) => (
        <li key={at} class={isStandard(place) ? 'muted' : undefined}>
          <span>{place.name}</span>{' '}
          <small title={place.file}>
            <Outside href={sourceLink(place, build)}>{fileAndLine(place)}</Outside>
          </small>
        </li>
      ))}
    </ol>
  );
}

export function GoroutineGroups({
  groups,
  crash,
  build,
}: {
  groups: readonly Group[];
  crash?: string;
  build?: AppBuild;
}): JSX.Element {
  const query = useQuery();
  const countOf = (some: readonly Group[]): number => sum(some.map(({ count }) => count));
  const states = Array.from(
    groupBy(groups, ({ state }) => state),
    ([state, own]) => [state, `${state} (${countOf(own)})`] as const,
  );
  const shown = shownGroups(groups, query('state'), query('search'));
  return (
    <>
      {crash && <pre class="problem">{crash}</pre>}
      <div class="toolbar">
        <select
          aria-label="State"
          value={query('state')}
          onChange={({ currentTarget }) => change({ state: currentTarget.value })}
        >
          {[['', 'Every state'], [STALLED, 'Likely stalls'], ...states].map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
        <Search result="" />
        <span class="summary grow">
          <b>{plural(countOf(shown), 'goroutine')}</b> in {plural(shown.length, 'group')}
          {shown.length > GROUPS_SHOWN && `; the first ${GROUPS_SHOWN} are shown`}
        </span>
      </div>
      <div class="groups">
        {shown.slice(0, GROUPS_SHOWN).map((group, at) => {
          const { count, state, stack, stall, labels, creators = [], longestWaitMinutes = 0 } = group;
          const place = ownPlace(stack) ?? stack.at(-1);
          return (
            <details key={at} open={Boolean(stall)}>
              <summary>
                <b class="number">{count.toLocaleString('en-US')}</b>
                <span class="state">
                  {state}
                  {longestWaitMinutes > 0 && `, ${longestWaitMinutes} min`}
                </span>
                <code>{place?.name ?? '(no stack)'}</code>
                {stall && <span class="badge bad">likely stall</span>}
              </summary>
              {stall && <p class="bad">{sentence(stall)}.</p>}
              <Stack {...{ stack, build }} />
              {creators.map((creator) => (
                <p key={placeText(creator)}>
                  Created by <code>{creator.name}</code> <small>{fileAndLine(creator)}</small>
                </p>
              ))}
              <p>
                {labels.map(({ key, value, count }) => (
                  <span key={`${key}=${value}`} class="badge">
                    {key}={value} ×{count}
                  </span>
                ))}
              </p>
            </details>
          );
        })}
      </div>
    </>
  );
}
