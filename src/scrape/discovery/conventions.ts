// What a pod's labels and annotations, or a service's tags, say about it.

import type { Labels } from '../../profile/series-labels.js';
import { InputError } from '../../text/errors.js';
import { definedLabels } from '../../text/labels.js';
import { excerpt, redactUrl } from '../../text/printable.js';

export type Marks = Readonly<Record<string, string | undefined>>;

export const firstOf = (marks: Marks, ...names: string[]): string | undefined =>
  names.map((name) => marks[name]).find(Boolean);

export interface AutopgoMarks {
  readonly app?: string;
  readonly port?: string;
  readonly path?: string;
  readonly scheme: string;
}

export function checkScheme(scheme = 'http'): string {
  if (/^https?$/i.test(scheme)) return scheme;
  throw new InputError(`its scheme is "${excerpt(scheme)}"; use http or https`);
}

/** autopgo's code and its README spell these differently. */
export function autopgoMarks(marks: Marks): AutopgoMarks | undefined {
  if (marks['autopgo.scrape'] !== 'true') return undefined;
  const [app, port, path, scheme] = ['app', 'port', 'path', 'scheme'].map((name) =>
    firstOf(marks, `autopgo.scrape.${name}`, `autopgo.${name}`),
  );
  return { app, port, path, scheme: checkScheme(scheme) };
}

/** A tag that is a commit, or ends in one, as `sha-4f2a9c1` and `v1.2-3-g4f2a9c1` do. All digits is a date or a build's number. */
function commitInTag(tag = ''): string | undefined {
  const hex = /(?:^|[-_+.]g?)([0-9a-f]{7,40})$/.exec(tag)?.[1];
  return hex && (/[a-f]/.test(hex) || /^sha-/.test(tag)) ? hex : undefined;
}

/** Whether a chart made the pod. Its labels then have the chart's name and version, whichever image each workload runs. */
export const isOfChart = (marks: Marks): boolean =>
  Boolean(firstOf(marks, 'helm.sh/chart', 'app.kubernetes.io/instance')) ||
  marks['app.kubernetes.io/managed-by'] === 'Helm';

/** A chart's version stays the same when only the image's tag is set, so there a tag that names a build wins. */
function versionOf(marks: Marks, tag: string | undefined): string | undefined {
  const ofChart = marks['app.kubernetes.io/version'];
  const isSame = ofChart?.replace(/^v/, '') === tag?.replace(/^v/, '');
  if (ofChart && tag && isOfChart(marks) && !isSame && (/\d/.test(tag) || commitInTag(tag))) return tag;
  return (
    ofChart ||
    (firstOf(marks, 'version', 'tags.datadoghq.com/version') ?? (tag === 'latest' ? undefined : tag))
  );
}

/** The labels `version`, `commit`, `env` and `repository`, as far as they are known. */
export function buildLabels(marks: Marks, image = ''): Labels {
  const tag = /:([\w.-]+)$/.exec(image.split('@')[0])?.[1];
  const found = {
    version: versionOf(marks, tag),
    commit:
      firstOf(
        marks,
        'profiles.grafana.com/service_git_ref',
        'org.opencontainers.image.revision',
        'app.kubernetes.io/commit',
        'git.commit.sha',
        'commit',
        'git-commit',
        'git-sha',
      ) ?? commitInTag(tag),
    env: firstOf(marks, 'env', 'environment', 'tags.datadoghq.com/env'),
    repository: firstOf(
      marks,
      'profiles.grafana.com/service_repository',
      'org.opencontainers.image.source',
      'git.repository_url',
    ),
  };
  return definedLabels({ ...found, repository: found.repository && redactUrl(found.repository) });
}
