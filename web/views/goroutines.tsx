import type { JSX } from 'preact';
import { useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import { describeFleet } from '../data/format.js';
import { useLoad } from '../data/use-load.js';
import { useSelection } from '../data/use-selection.js';
import { AppChoice, KindChoice, LevelSwitch, useLevel } from '../parts/choices.js';
import { LabelFilters } from '../parts/filters.js';
import { WithApps } from '../parts/getting-started.js';
import { RangeChoice } from '../parts/range.js';
import { NothingInRange, When } from '../parts/states.js';
import { Timeline } from '../parts/timeline.js';
import { GoroutineGroups } from '../report/goroutine-groups.js';
import { DownloadButton } from '../report/toolbar.js';

export function Goroutines(): JSX.Element {
  const [query, selection] = [useQuery(), useSelection()];
  const kind = query('kind') === 'goroutineleak' ? 'goroutineleak' : 'goroutine';
  const source = { ...selection.source(), kind, from: query('from') || '-5m' } as const;
  const level = useLevel();
  const loaded = useLoad(
    [source, level],
    selection.app ? (signal) => ask('GET /api/v1/goroutines', { ...source, level }, signal) : undefined,
  );
  const [state, search] = [query('state'), query('search')];
  return (
    <main class="page">
      <h1 class="unseen">Goroutines</h1>
      <WithApps selection={selection}>
        {() => (
          <>
            <div class="controls">
              <AppChoice selection={selection} />
              {selection.kinds.includes('goroutineleak') && (
                <KindChoice selection={{ ...selection, kind, kinds: ['goroutine', 'goroutineleak'] }} />
              )}
              <LabelFilters source={source} />
              <RangeChoice {...source} />
              <LevelSwitch />
              {loaded.data && !loaded.data.empty && (
                <DownloadButton
                  subject={{ head: source, sampleType: '', level, asOf: loaded.data.asOf }}
                  shown={{ goroutines: state || search ? { state, search } : undefined }}
                />
              )}
            </div>
            <Timeline source={source} sampleType="" deploys={selection.deploys} height={96} />
            <When loaded={loaded}>
              {({ groups, empty, ...facts }) =>
                empty ? (
                  <NothingInRange empty={empty} />
                ) : (
                  <>
                    <GoroutineGroups groups={groups} build={selection.build()} />
                    <p class="muted">
                      These are the goroutines{describeFleet(facts)}. For waits and creators, drop a{' '}
                      <code>debug=2</code> dump on this page.
                    </p>
                  </>
                )
              }
            </When>
          </>
        )}
      </WithApps>
    </main>
  );
}
