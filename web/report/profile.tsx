import type { JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Emptiness } from '../../src/api/fields.js';
import { SECOND } from '../../src/text/duration.js';
import { plural } from '../../src/text/plural.js';
import { useQuery } from '../data/address.js';
import type { AppBuild } from '../data/builds.js';
import { config } from '../data/config.js';
import type { Amount, Scale } from '../data/format.js';
import { describeAmount, describeFleet, showAmount, showShare } from '../data/format.js';
import type { Subject } from '../data/sources.js';
import { fixedBy, isStored, report } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { ZoomableFlame } from '../flame/zoomable.js';
import { LevelSwitch, Switch, useLevel } from '../parts/choices.js';
import { NothingInRange, When } from '../parts/states.js';
import { CallGraph } from './call-graph.js';
import { FunctionView } from './function.js';
import { Figure, FunctionTable, orderOf } from './function-table.js';
import { DownloadButton, Search, ZoomLinks } from './toolbar.js';

export const FLAME_NODES = 8192;
export const TABLE_ROWS = 500;
const EMPTY_RETRY_MILLIS = 5 * SECOND;

/** A profile as a flame graph or a call graph, beside its costliest functions. */
export function ProfileReport({
  subject: asked,
  build,
  onArrival,
}: {
  subject: Subject;
  build?: AppBuild;
  onArrival?: () => void;
}): JSX.Element {
  const query = useQuery();
  const [search, order, name] = [query('search'), orderOf(query('sort')), query('fn')];
  const level = useLevel();
  const loadFlame = (of: Subject, path: string[], signal: AbortSignal): ReturnType<typeof report<'flame'>> =>
    report('flame', of, { path, maxNodes: FLAME_NODES }, signal);
  const whole = useLoad([asked, level], async (signal) => {
    const reply = await loadFlame({ ...asked, level }, [], signal);
    return { ...reply, subject: fixedBy({ ...asked, level }, reply) };
  });
  const fixed = whole.data?.subject;
  const top = useLoad(
    [fixed, order, search],
    fixed && ((signal) => report('top', fixed, { order, search, limit: TABLE_ROWS }, signal)),
  );
  const isWaiting = Boolean(whole.data?.empty) && isStored(asked.head) && !asked.head.to;
  useEffect(() => {
    const timer = isWaiting && onArrival ? setInterval(onArrival, EMPTY_RETRY_MILLIS) : undefined;
    return () => clearInterval(timer);
  }, [isWaiting]);
  return (
    <When loaded={whole}>
      {({ subject, flame, measure, total, seconds, profileCount, empty, ...facts }) => {
        if (!measure) return <NothingInRange empty={empty as Emptiness} />;
        const scale = { measure, total, seconds };
        const figure = (value: Amount, of: Scale): JSX.Element => (
          <Figure text={showAmount(value, of.measure)} share={showShare(value, of.total)} />
        );
        const matched = top.isLoading ? undefined : top.data?.matched;
        return (
          <>
            <div class="toolbar">
              {!config.workerCode && (
                <Switch
                  label="View"
                  name="show"
                  options={[
                    ['flame', 'Flame graph'],
                    ['graph', 'Call graph'],
                  ]}
                />
              )}
              {facts.level && isStored(subject.head) && <LevelSwitch />}
              <Search
                isEmpty={Number(matched) === 0}
                result={matched === undefined ? '…' : `${showShare(matched, total)} matched`}
              />
              <ZoomLinks />
              <span class="summary grow">
                <b>{describeAmount(total, scale)}</b>
                {isStored(subject.head) && `${describeFleet(facts)}, from ${plural(profileCount, 'profile')}`}
              </span>
              <DownloadButton subject={subject} />
            </div>
            <div class="panes">
              <div class="pane">
                {name ? (
                  <FunctionView {...{ name, subject, build }} />
                ) : query('show') === 'graph' && !config.workerCode ? (
                  <CallGraph subject={subject} />
                ) : (
                  <ZoomableFlame
                    {...{ flame, scale }}
                    loadZoom={async (path, signal) => (await loadFlame(subject, path, signal)).flame}
                  />
                )}
              </div>
              <div class="pane">
                <When loaded={top}>
                  {({ rows, measure: own = measure, total }) => (
                    <FunctionTable
                      label="Top functions"
                      rows={rows}
                      columns={(['flat', 'cum'] as const).map((id) => ({
                        id,
                        heading: id === 'flat' ? 'Self' : 'Total',
                        cell: (row: (typeof rows)[number]) =>
                          figure(row[id], { measure: own, total, seconds }),
                      }))}
                    />
                  )}
                </When>
              </div>
            </div>
          </>
        );
      }}
    </When>
  );
}
