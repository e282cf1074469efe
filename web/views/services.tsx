import type { JSX } from 'preact';
import type { Reply } from '../../src/api/routes.js';
import { buildName } from '../../src/profile/build.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import { SECOND } from '../../src/text/duration.js';
import type { Changes } from '../data/address.js';
import { linkTo, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import type { App } from '../data/builds.js';
import { buildFilters, deployLink } from '../data/builds.js';
import { sentence, showAge, showRate } from '../data/format.js';
import { firstFrom, USUAL_FROM } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { GettingStarted } from '../parts/getting-started.js';
import { RangeChoice } from '../parts/range.js';
import { Age, Headings, NothingInRange, Problem, When } from '../parts/states.js';
import { heightOf } from '../parts/timeline.js';
import { evidenceLink } from '../report/finding.js';

type TimelineReply = Reply<'GET /api/v1/timeline'>;
type Points = TimelineReply['lines'][number]['points'];
type Status = Reply<'GET /api/v1/status'>['apps'][number];

const VERSIONS_SHOWN = 3;
/** A build is still running if its last profile is this close to the app's. */
const RUNNING_MILLIS = 150 * SECOND;
const [WIDTH, HEIGHT] = [180, 28];
const REFRESH_MILLIS = 5 * SECOND;
const HEADINGS = [
  'Service',
  'State',
  'Over the range',
  '>Latest',
  '>Instances',
  'Versions',
  'Kinds',
  '>Last seen',
];

/** A step without a point is a gap. */
function unbrokenRuns(points: Points, stepMillis: number): Points[] {
  const starts = points.flatMap(({ time }, at) =>
    at === 0 || time - points[at - 1].time > stepMillis ? at : [],
  );
  return starts.map((start, run) => points.slice(start, starts[run + 1]));
}

function Sparkline({
  points,
  timeline: { from, to, stepMillis },
}: {
  points: Points;
  timeline: TimelineReply;
}): JSX.Element {
  const peak = Math.max(...points.map((point) => heightOf(point, true))) || 1;
  const placeOf = (point: Points[number]): string =>
    `${(2 + ((WIDTH - 4) * (point.time - from)) / (to - from)).toFixed(1)},${(HEIGHT - 2 - ((HEIGHT - 5) * heightOf(point, true)) / peak).toFixed(1)}`;
  // Its first point twice, so that a run of one point is a dot.
  const line = (run: Points): string => [run[0], ...run].map(placeOf).join(' ');
  return (
    <svg class="sparkline" width={WIDTH} height={HEIGHT} role="img" aria-label="Use over the range">
      <path d={`M0 ${HEIGHT - 1}H${WIDTH}`} />
      {unbrokenRuns(points, stepMillis).map((run) => (
        <polyline key={run[0].time} points={line(run)} />
      ))}
      <polyline class="latest" points={line(points.slice(-1))} />
    </svg>
  );
}

const STATE_NAMES: Partial<Record<Status['state'], string>> = {
  'near-limit': 'near its limit',
  restarting: 'counters fall',
};

function StateBadge({
  status: { state, since, findingCount, isUnchecked },
}: {
  status: Status;
}): JSX.Element {
  if (state === 'ok' && findingCount > 0) return <span class="badge bad">has findings</span>;
  if (state === 'ok' && isUnchecked) return <span class="badge">not yet checked</span>;
  const tone = state === 'ok' ? 'good' : state === 'paused' ? '' : 'bad';
  return (
    <>
      <span class={`badge ${tone}`}>{STATE_NAMES[state] ?? state}</span>{' '}
      {since && <small class="muted">for {showAge(since).replace(' ago', '')}</small>}
    </>
  );
}

function Trouble({
  status: { app, state, detail, worst, findingCount, checkedAt },
}: {
  status: Status;
}): JSX.Element {
  const findings = linkTo('findings', { app });
  return (
    <>
      {detail && detail !== worst?.summary && (
        <p>
          {sentence(detail.replace(/\.?$/, '.'))}{' '}
          {['down', 'restarting', 'failing', 'unwatched', 'paused'].includes(state) && (
            <a href={linkTo('targets')}>See its targets</a>
          )}
        </p>
      )}
      {worst && (
        <p>
          <a href={evidenceLink(worst) ?? findings}>{worst.summary}</a>{' '}
          {worst.place && <small>{fileAndLine(worst.place)}</small>}{' '}
          <small class="muted">
            {worst.since ? `began ${showAge(worst.since.time)}` : checkedAt && `seen ${showAge(checkedAt)}`}
          </small>{' '}
          <a href={findings}>{findingCount > 1 ? `All ${findingCount} findings` : 'What to do'}</a>
        </p>
      )}
    </>
  );
}

interface ServiceProps {
  readonly app: string;
  readonly status: Status | undefined;
  /** Nothing, if it has no profile in the range. */
  readonly stored: App | undefined;
  readonly timelines: readonly TimelineReply[];
  readonly kept: Changes;
}

function Service({ app, status, stored, timelines, kept }: ServiceProps): JSX.Element {
  const { versions = [], deploys = [], kinds = [], lastSeen = 0 } = stored ?? {};
  const running = versions.filter((build) => lastSeen - build.lastSeen < RUNNING_MILLIS);
  const timeline = timelines.find(({ lines }) => lines.some(({ labels }) => labels.app === app));
  const points = timeline?.lines.find(({ labels }) => labels.app === app)?.points;
  // A range that ends now has a last step that may be only a moment old.
  const present = points?.findLast(({ time }) => timeline && time + 2 * timeline.stepMillis >= timeline.to);
  const latest = present?.perSecond;
  return (
    <tbody>
      <tr>
        <td>
          <a class="title" href={linkTo('explore', { app, ...kept })}>
            {app}
          </a>
        </td>
        <td>{status && <StateBadge status={status} />}</td>
        <td>{timeline && points?.[0] && <Sparkline {...{ points, timeline }} />}</td>
        <td class="number">
          {timeline?.measure && latest !== undefined && showRate(latest, timeline.measure)}
        </td>
        <td class="number instances">
          {Math.round(present?.instances ?? (points ? 0 : (stored?.instanceCount ?? 0))) || null}
        </td>
        <td>
          {running.slice(0, VERSIONS_SHOWN).map((build) => (
            <a
              key={buildFilters(build).join()}
              class="badge"
              title={build.commit}
              href={linkTo('explore', { app, ...kept, filter: buildFilters(build) })}
            >
              {buildName(build)}
            </a>
          ))}
          {deploys[0] && (
            <a href={deployLink(app, deploys[0])}>Compare {deploys[0].isRollback ? 'rollback' : 'deploy'}</a>
          )}
        </td>
        <td class="links">
          {kinds.map((kind) => (
            <a key={kind} href={linkTo(kind === 'trace' ? 'traces' : 'explore', { app, kind, ...kept })}>
              {kind}
            </a>
          ))}
        </td>
        <td class="number">
          <Age time={status?.lastSeen ?? stored?.lastSeen} />
        </td>
      </tr>
      {status && (status.detail || status.worst) && (
        <tr>
          <td class="finding" colSpan={HEADINGS.length}>
            <Trouble status={status} />
          </td>
        </tr>
      )}
    </tbody>
  );
}

export function Services(): JSX.Element {
  const query = useQuery();
  const kept = { from: query('from'), to: query('to') };
  const status = useLoad('status', (signal) => ask('GET /api/v1/status', {}, signal), REFRESH_MILLIS);
  const loaded = useLoad(
    kept,
    async (signal) => {
      const asked = { ...kept, from: kept.from || USUAL_FROM };
      const { apps, empty } = await ask('GET /api/v1/apps', asked, signal);
      const range =
        kept.from || kept.to
          ? asked
          : { ...kept, from: firstFrom(Math.min(...apps.map(({ firstSeen }) => firstSeen))) };
      const timelines = await Promise.all(
        (['cpu', 'wall'] as const).map((kind) =>
          ask('GET /api/v1/timeline', { ...range, kind, groupBy: ['app'], limit: 1000 }, signal),
        ),
      );
      return { apps, empty, timelines, from: range.from };
    },
    REFRESH_MILLIS,
  );
  const statuses = new Map(status.data?.apps.map((one) => [one.app, one]));
  return (
    <main class="page">
      <div class="controls">
        <h1 class="grow">Services</h1>
        <RangeChoice
          from={kept.from || (!loaded.isLoading && loaded.data?.from) || USUAL_FROM}
          to={kept.to}
        />
      </div>
      {status.error && !loaded.error && (
        <Problem message={`the services' states are unknown: ${status.error}`} retry={status.reload} />
      )}
      <When loaded={loaded}>
        {({ apps, empty, timelines }) => {
          const stored = new Map(apps.map((app) => [app.name, app]));
          // In the server's order, which has the troubled first. One that is down may have no profile at all.
          const names = [...new Set([...statuses.keys(), ...stored.keys()])];
          return (
            <>
              {names.length > 0 && (
                <table class="services" aria-label="Services">
                  <Headings headings={HEADINGS} />
                  {names.map((app) => (
                    <Service
                      key={app}
                      {...{ app, timelines, kept }}
                      status={statuses.get(app)}
                      stored={stored.get(app)}
                    />
                  ))}
                </table>
              )}
              {empty && (empty.latest ? <NothingInRange empty={empty} /> : <GettingStarted />)}
            </>
          );
        }}
      </When>
    </main>
  );
}
