// From all the functions whose cumulative cost rose, to the few that are responsible.
import { isStandard } from '../ownership.js';
import { addTo, type Place, ranked } from '../stacks.js';
import { type Difference, mean, sum } from '../statistics.js';
import { type FunctionId, PLAINLY, type Series, type Suspects } from './suspects.js';

const MAX_BLAMED = 20;
/** The share of a library function's increase that one caller must have, to be named in its place. */
const MOSTLY = 2 / 3;

export interface Increase extends Difference {
  readonly id: FunctionId;
  readonly series: Series;
  readonly p: number;
}

export interface Blamed extends Increase {
  readonly place: Place;
  /** The function of the standard library in which the extra cost is spent. */
  readonly through?: string;
}

/** How much of an increase only came from its callers' own cost, or from a function that it replaces, as when code is extracted or renamed. */
function movedInto(
  suspects: Suspects,
  { id, series, change }: Increase,
  all: ReadonlyMap<FunctionId, Series>,
): number {
  const byCaller = new Map<FunctionId, number>();
  for (const stack of suspects.stacks) {
    if (stack.distinct.has(id)) addTo(byCaller, stack.path[stack.path.lastIndexOf(id) + 1], stack.change);
  }
  const isNew = mean(series.base) === 0;
  const isGone = (other: FunctionId): boolean => all.get(other)?.head.every((cost) => cost === 0) ?? false;
  const ofCallers = suspects.seriesBy(({ path, distinct }) =>
    distinct.has(id)
      ? []
      : path
          .filter((caller, at) => byCaller.has(caller) && (at === 0 || (isNew && isGone(path[at - 1]))))
          .slice(0, 1),
  );
  const moved = Array.from(ofCallers, ([caller, costs]) => {
    const fall = suspects.compare(costs);
    return -fall.change > PLAINLY * fall.standardError
      ? Math.min(-fall.change, Math.max(0, byCaller.get(caller) ?? 0))
      : 0;
  });
  return Math.min(change, sum(moved));
}

/** The mean number of frames between a function and the leaves at which its cost rose. */
function heightOf({ stacks }: Suspects, id: FunctionId): number {
  const risen = stacks.filter(({ distinct, change }) => change > 0 && distinct.has(id));
  return (
    sum(risen.map(({ path, change }) => path.indexOf(id) * change)) /
      sum(risen.map(({ change }) => change)) || 0
  );
}

/** The standard library is seldom what changed. This is the caller outside it that has most of a function's increase. */
function callerBehind(suspects: Suspects, { id }: Increase): FunctionId | undefined {
  if (!isStandard(suspects.placeOf(id))) return undefined;
  const byOwner = new Map<FunctionId | undefined, number>();
  for (const { path, distinct, change } of suspects.stacks) {
    if (distinct.has(id))
      addTo(
        byOwner,
        path.slice(path.indexOf(id)).find((caller) => !isStandard(suspects.placeOf(caller))),
        change,
      );
  }
  const [[owner, change]] = ranked(byOwner);
  return change >= MOSTLY * sum([...byOwner.values()]) ? owner : undefined;
}

/**
 * Takes the innermost function with a real increase of over `least`, sets its stacks aside, and looks again,
 * so that its callers are named only for an increase of their own. `alpha` is shared among all the functions tested.
 */
export function blameFunctions(
  suspects: Suspects,
  least: number,
  alpha: number,
): { blamed: Blamed[]; tested: number; unproven: Increase[] } {
  const everything = suspects.seriesBy(({ distinct }) => distinct);
  // This choice is blind to which side costs more, so it does not bias the tests.
  const testable = [...everything].filter(([, { base, head }]) => mean(base) + mean(head) > least);
  const tested = new Set(testable.map(([, series]) => JSON.stringify(series))).size;
  const ids = new Set(testable.map(([id]) => id));
  const blamed: Blamed[] = [];
  for (;;) {
    const total = suspects.total();
    const increases = Array.from(
      suspects.seriesBy(({ distinct }) => [...distinct].filter((id) => ids.has(id))),
      ([id, series]): Increase => ({ id, series, ...suspects.test(series, total) }),
    );
    const real = increases.filter(
      (one) =>
        one.change > least &&
        one.p < alpha / tested &&
        one.change - movedInto(suspects, one, everything) > least,
    );
    if (real.length === 0 || blamed.length === MAX_BLAMED) return { blamed, tested, unproven: increases };
    const heights = new Map(real.map(({ id }) => [id, heightOf(suspects, id)]));
    const [innermost] = real.sort((a, b) => (heights.get(a.id) as number) - (heights.get(b.id) as number));
    const callerId = callerBehind(suspects, innermost);
    const caller = real.find(({ id }) => id === callerId);
    const culprit = caller ?? innermost;
    blamed.push({
      ...culprit,
      place: suspects.describe(culprit.id),
      through: caller && suspects.describe(innermost.id).name,
    });
    suspects.stacks = suspects.stacks.filter(({ distinct }) => !distinct.has(culprit.id));
  }
}
