import type { ComponentChildren, JSX } from 'preact';
import type { Reply } from '../../src/api/routes.js';
import { buildName } from '../../src/profile/build.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import type { AppBuild } from '../data/builds.js';
import { sourceLink } from '../data/builds.js';
import { showAge, showDate } from '../data/format.js';
import { Command, Outside } from '../parts/states.js';
import { Stack } from './goroutine-groups.js';
import { Remedy } from './remedy.js';

export type Finding = Reply<'GET /api/v1/why'>['findings'][number];

/** Stored findings are data, so nothing but an address in this page becomes a link. */
const isInPage = (link: string | undefined): link is string => Boolean(link?.startsWith('#/'));

/** Where a finding's first evidence is shown. */
export const evidenceLink = ({ evidence }: Finding): string | undefined =>
  evidence.map(({ link }) => link).find(isInPage);

interface FindingProps {
  /** The API's schema lets a stored finding lack the common fields. */
  readonly finding: Pick<Finding, 'summary'> & Partial<Finding>;
  readonly build?: AppBuild;
  /** Beside the heading. */
  readonly children?: ComponentChildren;
}

export function FindingCard({ finding, build, children }: FindingProps): JSX.Element {
  const { rule = 'finding', summary, place, since, endedAt, remedy, evidence = [] } = finding;
  const links = evidence.filter(({ link }) => isInPage(link));
  const stack = evidence.find((one) => one.stack?.length)?.stack;
  const command = links.length === 0 && evidence.find((one) => one.command)?.command;
  return (
    <article class="card">
      <h3>
        <span class={endedAt ? 'badge' : 'badge bad'}>
          {rule.replaceAll('-', ' ')}
          {endedAt && ', ended'}
        </span>
        {summary} {children}
      </h3>
      {place && (
        <p>
          <code>{place.name}</code>{' '}
          <small>
            <Outside href={sourceLink(place, build)}>{fileAndLine(place)}</Outside>
          </small>
        </p>
      )}
      {(since || endedAt) && (
        <p class="muted">
          {since &&
            `Since ${showDate(since.time)}${since.deploy ? `, with the deploy of ${buildName(since.deploy)}` : ''}. `}
          {endedAt && `It ended ${showAge(endedAt)}.`}
        </p>
      )}
      <Remedy text={remedy} />
      <p class="links">
        {links.map(({ title, link }) => (
          <a key={link} href={link}>
            {title}
          </a>
        ))}
      </p>
      {command && <Command text={command} />}
      {stack && (
        <details>
          <summary>The stack</summary>
          <Stack stack={stack} build={build} />
        </details>
      )}
    </article>
  );
}
