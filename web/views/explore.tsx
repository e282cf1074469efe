import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { buildName } from '../../src/profile/build.js';
import { change, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import { deployLink } from '../data/builds.js';
import { timeOf } from '../data/format.js';
import { selectorOf } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { useSelection } from '../data/use-selection.js';
import { AppChoice, Choice, KindChoice, TypeChoice, useMeasures, usualType } from '../parts/choices.js';
import { LabelFilters } from '../parts/filters.js';
import { WithApps } from '../parts/getting-started.js';
import { RangeChoice } from '../parts/range.js';
import { Timeline } from '../parts/timeline.js';
import { ProfileReport } from '../report/profile.js';

const DEPLOYS_SHOWN = 3;

export function Explore(): JSX.Element {
  const [query, selection] = [useQuery(), useSelection()];
  const { app, kind, deploys } = selection;
  const [refresh, setRefresh] = useState(0);
  const measures = useMeasures(selection);
  const source = selection.source();
  const sampleType = query('type') || (kind === 'heap' ? 'inuse_space' : '');
  const labels =
    useLoad(
      [app, kind, source.from, source.to, refresh],
      app
        ? (signal) => ask('GET /api/v1/labels', { ...source, selector: selectorOf(app) }, signal)
        : undefined,
    ).data?.labels ?? [];
  const inRange = deploys.filter(({ time }) => time >= timeOf(source.from) && time < timeOf(source.to));
  const again = (): void => setRefresh((before) => before + 1);
  return (
    <main class="workspace">
      <h1 class="unseen">Explore</h1>
      <WithApps selection={selection}>
        {() => (
          <>
            <div class="controls">
              <AppChoice selection={selection} />
              <KindChoice selection={selection} />
              <TypeChoice measures={measures} shown={sampleType || usualType(measures)} />
              <LabelFilters source={source} />
              <Choice
                label="Split by"
                value={query('split')}
                options={[
                  ['', 'Nothing'],
                  ...labels
                    .filter(({ name }) => name !== 'app')
                    .toSorted((a, b) => Number(!a.isOnSamples) - Number(!b.isOnSamples))
                    .map(
                      ({ name, isOnSamples }) => [name, isOnSamples ? `${name} (of samples)` : name] as const,
                    ),
                ]}
                onChange={(split) => change({ split })}
              />
              <RangeChoice {...source} />
              <button type="button" onClick={again}>
                Refresh
              </button>
            </div>
            <div class="overview">
              <Timeline
                {...{ source, sampleType, deploys, refresh }}
                split={query('split')}
                isOnSamples={labels.some(({ name, isOnSamples }) => isOnSamples && name === query('split'))}
              />
              <div class="deploys">
                {inRange.slice(0, DEPLOYS_SHOWN).map((deploy) => (
                  <a key={deploy.time} href={deployLink(app, deploy, { kind, type: query('type') })}>
                    Compare {buildName(deploy.head)} with {buildName(deploy.base)}
                  </a>
                ))}
              </div>
            </div>
            <ProfileReport
              subject={{ head: source, sampleType, refresh }}
              build={selection.build()}
              onArrival={again}
            />
          </>
        )}
      </WithApps>
    </main>
  );
}
