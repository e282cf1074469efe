// An app's versions, and links into its repository.
import { isStandard } from '../../src/analysis/ownership.js';
import type { Place } from '../../src/analysis/stacks.js';
import type { Reply } from '../../src/api/routes.js';
import { BUILD_LABELS, type Build } from '../../src/profile/build.js';
import { packageOf } from '../../src/reports/drawing/names.js';
import { DAY, MINUTE } from '../../src/text/duration.js';
import { formatTime } from '../../src/text/time.js';
import type { Changes } from './address.js';
import { linkTo } from './address.js';

export type App = Reply<'GET /api/v1/apps'>['apps'][number];
export type AppBuild = App['versions'][number] & {
  /** Set on the newest build of a selection, if older ones are in it too. */
  readonly hasOthers?: boolean;
};

export type AppDeploy = App['deploys'][number];

export const buildFilters = ({ version, commit, buildId }: Build): string[] =>
  Object.entries({ version, commit, build_id: buildId }).flatMap(([name, value]) =>
    value ? `${name}=${value}` : [],
  );
export const isOfBuild = (filter: string): boolean =>
  BUILD_LABELS.some((name) => filter.startsWith(`${name}=`));

/** A deploy's first day, against the last day of the build before it. A canary is set against the others over the same time. */
export function deployLink(app: string, { time, env, base, head }: AppDeploy, more: Changes = {}): string {
  const [baseTo, to] = [base.to, head.to].map((last) => Math.min(last, time + DAY) + MINUTE);
  const isSideBySide = base.to - time > Math.max(MINUTE, (head.to - time) / 2);
  const filtersOf = (build: Build): string[] => [...buildFilters(build), ...(env ? [`env=${env}`] : [])];
  return linkTo('compare', {
    app,
    filter: filtersOf(head),
    baseFilter: filtersOf(base),
    from: formatTime(time),
    to: formatTime(to),
    baseFrom: formatTime(isSideBySide ? time : Math.max(base.from, baseTo - DAY)),
    baseTo: formatTime(baseTo),
    ...more,
  });
}

/** The repository's web page. A label can hold anything, so nothing but http and https comes out. */
function repositoryUrl(repository = ''): URL | undefined {
  const text = repository.replace(/^(?:ssh:\/\/)?git@([^:/]+)[:/]/, '$1/').replace(/(\.git)?\/*$/, '');
  const full = /^https?:\/\//.test(text) ? text : `https://${text}`;
  if (!/^https?:\/\/[^/]+\/./.test(full) || !URL.canParse(full)) return undefined;
  return Object.assign(new URL(full), { username: '', password: '', search: '', hash: '' });
}

type Revision = Pick<AppBuild, 'commit' | 'repository'>;

export function commitsLink(base: Revision | undefined, head: Revision | undefined): string | undefined {
  const url = repositoryUrl(head?.repository ?? base?.repository);
  if (!url || !base?.commit || !head?.commit || base.commit === head.commit) return undefined;
  const [from, to] = [base.commit, head.commit].map(encodeURIComponent);
  return url.host.includes('bitbucket')
    ? `${url}/branches/compare/${to}..${from}`
    : `${url}/compare/${from}...${to}`;
}

/** A profile has the build machine's paths. This is the part that is likely to be the repository's. */
function pathInRepository(url: URL, { name, file }: Place): string {
  const [module, project] = [url.host + url.pathname, url.pathname.slice(url.pathname.lastIndexOf('/'))];
  const fileName = file.slice(file.lastIndexOf('/'));
  const inModule = (path: string): string =>
    path.slice(path.indexOf(module) + module.length).replace(/^\/v\d+\//, '/');
  if (file.includes(`${module}/`)) return inModule(file);
  if (`${packageOf(name)}/`.startsWith(`${module}/`)) return inModule(packageOf(name) + fileName);
  // CI checks out into project/project.
  const checkout = new RegExp(`(${project.replace(/\W/g, '\\$&')}){1,2}(?=/)`).exec(`/${file}`);
  const conventional = /\/(cmd|internal|pkg)\/.*/.exec(file)?.[0];
  const afterCheckout = checkout && `/${file}`.slice(checkout.index + checkout[0].length);
  return afterCheckout && (!conventional || afterCheckout.endsWith(conventional))
    ? afterCheckout
    : (conventional ?? fileName);
}

export function sourceLink(place: Place, build: AppBuild | undefined): string | undefined {
  const blob = (url: URL, revision: string, path: string): string =>
    `${url}/${url.host.includes('bitbucket') ? 'src' : 'blob'}/${encodeURIComponent(revision)}${path.split('/').map(encodeURIComponent).join('/')}#${url.host.includes('bitbucket') ? 'lines-' : 'L'}${place.line}`;
  const [, dependency, version, path] =
    /(github\.com\/[^/]+\/[^/@]+)(?:\/v\d+)?@([^/]+)(\/.*)/.exec(place.file) ?? [];
  if (dependency)
    return blob(
      new URL(`https://${dependency.replaceAll('!', '')}`),
      /-([0-9a-f]{12})$/.exec(version)?.[1] ?? version.replace('+incompatible', ''),
      path,
    );
  const url = repositoryUrl(build?.repository);
  return url && build?.commit && place.file && !isStandard(place) && !place.file.includes('@')
    ? blob(url, build.commit, pathInRepository(url, place))
    : undefined;
}
