import type { JSX } from 'preact';
import type { Side } from '../../src/analysis/gate/observations.js';
import { WHOLE_PROGRAM } from '../../src/analysis/gate/result.js';
import { gateBuilds, gateTable } from '../../src/analysis/gate/text.js';
import { describeLeak, FIND_THE_OWNER } from '../../src/analysis/leaks.js';
import { placeText } from '../../src/analysis/stacks.js';
import type { Reply } from '../../src/api/routes.js';
import { exactSelector } from '../../src/history/selector.js';
import { buildName } from '../../src/profile/build.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import { growthLink } from '../../src/server/findings/links.js';
import { formatBytes } from '../../src/text/bytes.js';
import { MINUTE, SECOND } from '../../src/text/duration.js';
import { plural } from '../../src/text/plural.js';
import type { Changes } from '../data/address.js';
import { linkTo, useQuery } from '../data/address.js';
import { ask } from '../data/api.js';
import type { AppDeploy } from '../data/builds.js';
import { commitsLink, deployLink } from '../data/builds.js';
import { sentence, showAge } from '../data/format.js';
import { selectorOf } from '../data/sources.js';
import { useLoad } from '../data/use-load.js';
import { sideName, useSelection } from '../data/use-selection.js';
import { AppChoice } from '../parts/choices.js';
import { WithApps } from '../parts/getting-started.js';
import { RangeChoice } from '../parts/range.js';
import { Age, Outside, Table, When } from '../parts/states.js';
import { AdviceCard } from '../report/advice.js';
import { FindingCard } from '../report/finding.js';
import { Stack } from '../report/goroutine-groups.js';
import { Remedy } from '../report/remedy.js';

type StoredFinding = Reply<'GET /api/v1/findings'>['findings'][number];

function DeployCard({
  finding: { app, time, labels, endedAt },
  deploy,
  deploys,
}: {
  finding: StoredFinding;
  deploy: NonNullable<StoredFinding['deploy']>;
  deploys: readonly AppDeploy[];
}): JSX.Element {
  const judged = deploys.find(
    ({ head, env, ...one }) =>
      env === labels.env && buildName(head) === buildName(deploy.head) && one.time <= time + MINUTE,
  );
  const [headings, ...rows] = gateTable(deploy);
  const commits = commitsLink(judged && { ...judged.base, commit: deploy.base.commit }, judged?.head);
  return (
    <article class="card">
      <h3>
        <span class={`badge ${{ regression: 'bad', pass: 'good', inconclusive: '' }[deploy.verdict]}`}>
          {deploy.verdict}
        </span>
        {buildName(deploy.head)} against {buildName(deploy.base)}{' '}
        <span class="muted">
          {labels.env} deployed <Age time={time} />
          {endedAt && `, and replaced ${showAge(endedAt)}`}
        </span>
      </h3>
      <p>{deploy.summary}</p>
      <p class="muted">{[...gateBuilds(deploy).map((line) => `${line}.`), ...deploy.notes].join(' ')}</p>
      {deploy.regressions.length > 0 && (
        <Table
          label="Regressions"
          headings={headings.slice(0, -1).map((heading, at) => (at > 0 ? `>${heading}` : heading))}
        >
          {rows.map((row) => (
            <tr key={row[0]} title={row.at(-1)}>
              {row.slice(0, -1).map((cell, at) => (
                <td key={at} class={at > 0 ? 'number' : 'code'}>
                  {cell}
                </td>
              ))}
            </tr>
          ))}
        </Table>
      )}
      <p class="links">
        {judged && (
          <a
            href={deployLink(app, judged, {
              search: deploy.regressions.find(({ name }) => name !== WHOLE_PROGRAM)?.name,
            })}
          >
            Compare them
          </a>
        )}
        {commits && <Outside href={commits}>The commits between them</Outside>}
      </p>
    </article>
  );
}

function KillCard({
  finding: { app, time, labels },
  kill: { profile, earlier, grew },
}: {
  finding: StoredFinding;
  kill: NonNullable<StoredFinding['oomKill']>;
}): JSX.Element {
  const heap = { app, kind: 'heap', filter: `instance=${labels.instance}` };
  const moment = (side: Side, at: number): Changes => ({
    [sideName(side, 'from')]: at,
    [sideName(side, 'to')]: at + 1,
  });
  return (
    <article class="card">
      <h3>
        <span class="badge bad">out of memory</span>
        {labels.instance}{' '}
        <span class="muted">
          killed <Age time={time} />
        </span>
      </h3>
      {grew.map((site) => (
        <p key={placeText(site)}>
          <span class="share">+{formatBytes(site.bytes)}</span>
          <code>{site.name}</code> <small>{fileAndLine(site)}</small>
        </p>
      ))}
      {!profile && <p>No heap profile was taken before the kill.</p>}
      {profile && (
        <p class="links">
          <a href={linkTo('explore', { ...heap, ...moment('head', profile.time) })}>The last heap profile</a>
          {earlier && (
            <a
              href={linkTo('compare', {
                ...heap,
                baseFilter: heap.filter,
                ...moment('head', profile.time),
                ...moment('base', earlier.time),
              })}
            >
              What grew
            </a>
          )}
        </p>
      )}
    </article>
  );
}

export function Findings(): JSX.Element {
  const [query, selection] = [useQuery(), useSelection()];
  const { app, deploys } = selection;
  const range = { from: query('from') || '-6h', to: query('to') };
  const slice = { selector: selectorOf(app), ...range };
  const stored = useLoad(
    app,
    app ? (signal) => ask('GET /api/v1/findings', { app }, signal) : undefined,
    30 * SECOND,
  );
  // Without a range of the user's, the server takes the one that suits each kind of cause.
  const asked = { ...slice, from: query('from') };
  const causes = useLoad(asked, app ? (signal) => ask('GET /api/v1/why', asked, signal) : undefined);
  const leaks = useLoad(slice, app ? (signal) => ask('GET /api/v1/leaks', slice, signal) : undefined);
  const advice = useLoad(slice, app ? (signal) => ask('GET /api/v1/advice', slice, signal) : undefined);
  const build = selection.build();
  const explore = (kind: string, fn: string): string => linkTo('explore', { app, kind, fn, ...range });
  return (
    <main class="page">
      <WithApps selection={selection}>
        {() => (
          <>
            <div class="controls">
              <h1 class="grow">Findings</h1>
              <AppChoice selection={selection} />
              <RangeChoice {...range} />
            </div>
            <h2>What stands out{!query('from') && <span class="muted"> in the last 15 minutes</span>}</h2>
            <When loaded={causes}>
              {({ findings, more, unseen, empty }) => (
                <>
                  {findings.map((finding) => (
                    <FindingCard key={finding.summary} {...{ finding, build }} />
                  ))}
                  {findings.length === 0 && (
                    <p class="muted">{empty ? `${sentence(empty.message)}.` : 'Nothing stands out.'}</p>
                  )}
                  {more > 0 && <p class="muted">And {plural(more, 'lesser cause')}.</p>}
                  {unseen.length > 0 && (
                    <details>
                      <summary>What could not be seen</summary>
                      {unseen.map(({ what, why }) => (
                        <p key={what}>
                          {sentence(what)}: {why}
                        </p>
                      ))}
                    </details>
                  )}
                </>
              )}
            </When>
            <h2>What the server has reported</h2>
            <When loaded={stored}>
              {({ findings }) =>
                findings.length === 0 ? (
                  <p class="muted">
                    None yet. A new version is compared with the last once each has ten CPU profiles.
                  </p>
                ) : (
                  findings.map((finding) =>
                    finding.deploy ? (
                      <DeployCard key={finding.id} {...{ finding, deploys }} deploy={finding.deploy} />
                    ) : finding.oomKill ? (
                      <KillCard key={finding.id} finding={finding} kill={finding.oomKill} />
                    ) : (
                      <FindingCard key={finding.id} {...{ finding, build }}>
                        <span class="muted">
                          {finding.labels.instance} <Age time={finding.seenAt ?? finding.time} />
                        </span>
                      </FindingCard>
                    ),
                  )
                )
              }
            </When>
            {/* These two start closed, since their worst entries are among the causes above. */}
            <h2>Leaks</h2>
            <When loaded={leaks}>
              {({ leaks, processes }) =>
                leaks.length === 0 ? (
                  <p class="muted">
                    {processes.some(({ isJudged }) => isJudged)
                      ? 'Neither the live heap nor the goroutines of any stack rise steadily.'
                      : 'There are too few heap and goroutine profiles in this range to tell.'}
                  </p>
                ) : (
                  <details>
                    <summary>{plural(leaks.length, 'leak')}, by process and stack</summary>
                    {leaks.slice(0, 50).map((leak, at) => (
                      <article key={at} class="card">
                        <h3>
                          <span class="badge bad">leak</span>
                          <a class="code" href={growthLink(leak, exactSelector({ app }))}>
                            {leak.name}
                          </a>{' '}
                          <span class="muted">in {leak.process}</span>
                        </h3>
                        <p>{describeLeak(leak)}.</p>
                        {leak.kind === 'heap' && <Remedy text={FIND_THE_OWNER} />}
                        <details>
                          <summary>The stack</summary>
                          <Stack stack={leak.stack} build={build} />
                        </details>
                      </article>
                    ))}
                  </details>
                )
              }
            </When>
            <h2>Advice</h2>
            <When loaded={advice}>
              {({ findings }) =>
                findings.length === 0 ? (
                  <p class="muted">No known costly pattern shows in this range.</p>
                ) : (
                  <details>
                    <summary>{plural(findings.length, 'costly pattern')}</summary>
                    {findings.map((one, at) => (
                      <AdviceCard
                        key={at}
                        advice={one}
                        build={build}
                        linkOf={(name) => explore(one.kind, name)}
                      />
                    ))}
                  </details>
                )
              }
            </When>
          </>
        )}
      </WithApps>
    </main>
  );
}
