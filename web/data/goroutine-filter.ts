import type { GoroutineGroup } from '../../src/analysis/goroutines/groups.js';
import { searchTest } from '../../src/text/search.js';

export type Group = Pick<GoroutineGroup, 'count' | 'state' | 'stack' | 'labels' | 'stall'> &
  Partial<GoroutineGroup>;

/** As a state, stands for every group that is a likely stall. */
export const STALLED = 'stalled';

/** The groups that the address's state and search leave. */
export function shownGroups<Own extends Group>(groups: readonly Own[], state = '', search = ''): Own[] {
  const matches = searchTest(search);
  const textsOf = ({ stack, labels, creators = [] }: Group): string[] => [
    ...[...stack, ...creators].flatMap(({ name, file }) => [name, file]),
    ...labels.map(({ key, value }) => `${key}=${value}`),
  ];
  return groups.filter(
    (group) =>
      (!state || (state === STALLED ? group.stall : group.state === state)) &&
      (!search || textsOf(group).some(matches)),
  );
}
