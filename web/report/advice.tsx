import type { JSX } from 'preact';
import type { Advice } from '../../src/analysis/advice/advise.js';
import { placeText } from '../../src/analysis/stacks.js';
import { fileAndLine } from '../../src/reports/drawing/names.js';
import { formatShare } from '../../src/text/share.js';
import type { AppBuild } from '../data/builds.js';
import { sourceLink } from '../data/builds.js';
import { Outside } from '../parts/states.js';
import { Remedy } from './remedy.js';

export function AdviceCard({
  advice,
  linkOf,
  build,
}: {
  advice: Advice;
  linkOf: (name: string) => string;
  build?: AppBuild;
}): JSX.Element {
  const { title, share, measure, sites, remedy } = advice;
  return (
    <article class="card">
      <h3>
        {title}{' '}
        <span class="muted">
          {formatShare(share)} {measure}
        </span>
      </h3>
      {sites.map((site) => (
        <p key={placeText(site)}>
          <span class="share">{formatShare(site.share)}</span>
          <a class="code" href={linkOf(site.name)}>
            {site.name}
          </a>{' '}
          <small>
            <Outside href={sourceLink(site, build)}>{fileAndLine(site)}</Outside>
          </small>
        </p>
      ))}
      <Remedy text={remedy} />
    </article>
  );
}
