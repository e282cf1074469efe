import type { JSX } from 'preact';
import type { Side } from '../../src/analysis/gate/observations.js';
import { bySide } from '../../src/analysis/gate/observations.js';
import { DAY, MINUTE } from '../../src/text/duration.js';
import { formatTime } from '../../src/text/time.js';
import { change, useQuery } from '../data/address.js';
import { buildFilters, commitsLink, deployLink, isOfBuild } from '../data/builds.js';
import { openFiles } from '../data/files.js';
import { sentence } from '../data/format.js';
import type { ProfileKind, Source } from '../data/sources.js';
import type { AppSelection } from '../data/use-selection.js';
import { sideName, useSelection } from '../data/use-selection.js';
import {
  AppChoice,
  Choice,
  KindChoice,
  plainOptions,
  TypeChoice,
  useMeasures,
  usualType,
} from '../parts/choices.js';
import { LabelFilters } from '../parts/filters.js';
import { RangeChoice } from '../parts/range.js';
import { Notice, Outside, When } from '../parts/states.js';
import { Timeline } from '../parts/timeline.js';
import { DiffReport } from '../report/diff.js';
import { MissingFile } from './files.js';

const HISTORY = '';

function SideChoice({
  side,
  selection,
  sampleType,
}: {
  side: Side;
  selection: AppSelection;
  sampleType: string;
}): JSX.Element {
  const query = useQuery();
  const files = openFiles.use().filter(({ kind }) => kind);
  const [file, filters] = [query(sideName(side, 'file')), query.all(sideName(side, 'filter'))];
  const { builds, app } = selection;
  const source = selection.source(side);
  const chooseBuild = (key: string): void => {
    const build = builds.find((one) => buildFilters(one).join() === key);
    const range = build && {
      [sideName(side, 'from')]: formatTime(Math.max(build.firstSeen, build.lastSeen - DAY)),
      [sideName(side, 'to')]: formatTime(build.lastSeen + MINUTE),
    };
    change({
      [sideName(side, 'filter')]: [
        ...filters.filter((filter) => !isOfBuild(filter)),
        ...(build ? buildFilters(build) : []),
      ],
      ...range,
    });
  };
  return (
    <section class="side" aria-label={sentence(side)}>
      <h2>{sentence(side)}</h2>
      <div class="controls">
        {(files.length > 0 || file || !app) && (
          <Choice
            label="Source"
            value={file}
            options={[
              [HISTORY, app ? 'History' : 'Choose a file'],
              ...plainOptions(files.map(({ name }) => name)),
            ]}
            onChange={(name) => change({ [sideName(side, 'file')]: name })}
          />
        )}
        {app && !file && (
          <>
            {builds.length > 0 && (
              <Choice
                label="Version"
                value={filters.filter(isOfBuild).join()}
                options={[
                  ['', 'Any'],
                  ...builds.map(
                    (build) =>
                      [
                        buildFilters(build).join(),
                        [build.version, build.commit?.slice(0, 8), build.buildId].filter(Boolean).join(' '),
                      ] as const,
                  ),
                ]}
                onChange={chooseBuild}
              />
            )}
            <RangeChoice {...source} side={side} />
            <LabelFilters
              source={source}
              side={side}
              hidden={builds.length > 0 ? filters.filter(isOfBuild) : []}
            />
          </>
        )}
      </div>
      {app && !file && <Timeline {...{ source, sampleType, side }} height={72} />}
    </section>
  );
}

export function Compare(): JSX.Element {
  const [query, selection, files] = [useQuery(), useSelection(), openFiles.use()];
  const { app, deploys, apps } = selection;
  const names = bySide((side) => query(sideName(side, 'file')));
  const facts = files.find(({ name }) => name === names.head || name === names.base);
  const stored = useMeasures(selection);
  const measures = facts?.measures ?? stored;
  const sampleType =
    query('type') || (facts ? usualType(measures) : selection.kind === 'heap' ? 'inuse_space' : '');
  const { base, head } = bySide(
    (side): Source =>
      names[side]
        ? { file: names[side] }
        : { ...selection.source(side), ...(facts?.kind && { kind: facts.kind as ProfileKind }) },
  );
  const usesHistory = Boolean(app) && !(names.base && names.head);
  const missing = Object.values(names).find((name) => name && !files.some((open) => open.name === name));
  const commits =
    names.base || names.head ? undefined : commitsLink(selection.build('base'), selection.build('head'));
  const body = (): JSX.Element => {
    if (missing) return <MissingFile name={missing} />;
    if (!app && !(names.base && names.head))
      return apps.isLoading || apps.error ? (
        <When loaded={apps}>{() => null}</When>
      ) : (
        <Notice title="Choose two profiles">
          <p>Drop files anywhere on this page, and choose them above.</p>
        </Notice>
      );
    return (
      <DiffReport subject={{ head, base, sampleType }} build={names.head ? undefined : selection.build()} />
    );
  };
  return (
    <main class="workspace">
      <h1 class="unseen">Compare</h1>
      <div class="controls">
        {usesHistory && <AppChoice selection={selection} />}
        {usesHistory && !facts && <KindChoice selection={selection} />}
        {measures.length > 0 && <TypeChoice measures={measures} shown={sampleType || usualType(measures)} />}
        <span class="grow" />
        {commits && <Outside href={commits}>The commits between them</Outside>}
        {usesHistory && deploys.length > 0 && (
          <a class="button" href={deployLink(app, deploys[0], { kind: query('kind'), type: query('type') })}>
            Compare the last deploy
          </a>
        )}
      </div>
      <div class="pair">
        {(['base', 'head'] as const).map((side) => (
          <SideChoice key={side} {...{ side, selection, sampleType }} />
        ))}
      </div>
      {body()}
    </main>
  );
}
