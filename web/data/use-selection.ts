import { useRef } from 'preact/hooks';
import type { Side } from '../../src/analysis/gate/observations.js';
import type { Reply } from '../../src/api/routes.js';
import { SECOND } from '../../src/text/duration.js';
import { useQuery } from './address.js';
import { ask } from './api.js';
import type { AppBuild, AppDeploy } from './builds.js';
import { buildFilters, isOfBuild } from './builds.js';
import { config } from './config.js';
import { sentence, timeOf } from './format.js';
import type { ProfileKind, StoredSource } from './sources.js';
import { firstFrom, selectorOf, USUAL_FROM } from './sources.js';
import type { Loaded } from './use-load.js';
import { useLoad } from './use-load.js';

export interface AppSelection {
  readonly apps: Loaded<Reply<'GET /api/v1/apps'>>;
  /** The one in the address, or else the last seen. */
  readonly app: string;
  readonly builds: readonly AppBuild[];
  readonly deploys: readonly AppDeploy[];
  readonly kinds: readonly ProfileKind[];
  readonly kind: ProfileKind;
  /** One side's profiles. `base` reads the address's `baseFilter`, `baseFrom` and `baseTo`. */
  source(side?: Side): StoredSource;
  /** The newest build that a side's filters allow. */
  build(side?: Side): AppBuild | undefined;
}

export const sideName = (side: Side, name: string): string =>
  side === 'head' ? name : `base${sentence(name)}`;

/** The app, kind, filters and range that the address names. */
export function useSelection(): AppSelection {
  const query = useQuery();
  const apps = useLoad(
    'apps',
    config.hasHistory ? (signal) => ask('GET /api/v1/apps', {}, signal) : undefined,
    5 * SECOND,
  );
  const latest = useRef('');
  latest.current ||= apps.data?.apps.toSorted((a, b) => b.lastSeen - a.lastSeen)[0]?.name ?? '';
  const app = query('app') || latest.current;
  const {
    kinds: all = [],
    versions: builds = [],
    deploys = [],
    firstSeen,
  } = apps.data?.apps.find(({ name }) => name === app) ?? {};
  const kinds = all.filter((kind) => kind !== 'trace');
  const kind = (query('kind') || kinds[0] || 'cpu') as ProfileKind;
  const source = (side: Side = 'head'): StoredSource => {
    const [from, to] = ['from', 'to'].map((name) => query(sideName(side, name)));
    // With nothing of its own, a base is the hour before the last.
    const isUnset = side === 'base' && !from;
    return {
      selector: selectorOf(app, query.all(sideName(side, 'filter'))),
      kind,
      from: isUnset ? '-2h' : from || (to ? USUAL_FROM : firstFrom(firstSeen)),
      to: isUnset ? USUAL_FROM : to,
    };
  };
  const build = (side: Side = 'head'): AppBuild | undefined => {
    const wanted = query
      .all(sideName(side, 'filter'))
      .filter((filter) => isOfBuild(filter) && /^\w+=[^~]/.test(filter));
    const { from, to } = source(side);
    const [newest, ...older] = builds.filter(
      (one) => one.firstSeen < timeOf(to) && wanted.every((filter) => buildFilters(one).includes(filter)),
    );
    return newest && { ...newest, hasOthers: older.some(({ lastSeen }) => lastSeen >= timeOf(from)) };
  };
  return { apps, app, builds, deploys, kinds, kind, source, build };
}
