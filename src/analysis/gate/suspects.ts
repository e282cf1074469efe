// The functions of two sets of profiles, and the test of whether one costs more.

import { addTo, type Place, ranked, type StackId } from '../stacks.js';
import { chanceOf, compareMeans, covariance, type Difference, mean, sum, variance } from '../statistics.js';
import { identifyFunctions } from './identity.js';
import { bySide, type Observations, type Sides } from './observations.js';

export type FunctionId = number;
/** A cost in each profile. */
export type Series = Sides<number[]>;

/** A slope from fewer profiles than this adds more noise than it removes. */
const LEAST_FOR_SLOPE = 10;
/** A change of this many standard errors is plainly real. */
export const PLAINLY = 3;

interface Stack {
  /** Leaf first. */
  readonly path: readonly FunctionId[];
  readonly distinct: ReadonlySet<FunctionId>;
  /** Of the mean cost. */
  readonly change: number;
  readonly id: StackId;
}

type Compare = (series: Series) => Difference;

/**
 * Load moves all functions together from one profile to the next. The cost of the rest of the program
 * measures it, and is regressed out, unless the rest has itself changed.
 */
function atEqualLoad(own: Series, rest: Series, compare: Compare): Difference {
  const ofRest = compare(rest);
  const pooled = (measure: (side: keyof Series) => number): number =>
    sum(Object.values(bySide((side) => measure(side) * (own[side].length - 1))));
  const spread = pooled((side) => variance(rest[side]));
  const slope = pooled((side) => covariance(rest[side], own[side])) / spread;
  const count = own.base.length + own.head.length;
  const plain = compare(own);
  const isRestSteady = Math.abs(ofRest.change) < PLAINLY * ofRest.standardError;
  if (count < LEAST_FOR_SLOPE || !isRestSteady || !(slope > 0)) return plain;
  const adjusted = bySide((side) =>
    own[side].map((cost, at) => cost - slope * (rest[side][at] - mean(rest.base))),
  );
  const { change, standardError, degrees } = compare(adjusted);
  const ofSlope = (pooled((side) => variance(adjusted[side])) / (count - 3) / spread) * ofRest.change ** 2;
  const error = Math.sqrt((standardError ** 2 * (count - 2)) / (count - 3) + ofSlope);
  return error < plain.standardError ? { change, standardError: error, degrees: degrees - 1 } : plain;
}

export class Suspects {
  /** The stacks whose cost has not yet been put down to a function. */
  stacks: Stack[];
  private readonly functionOf: FunctionId[];
  private readonly tick: number;

  constructor(
    private readonly observed: Observations,
    private readonly divisors: Series,
  ) {
    const { table, sides } = observed;
    this.functionOf = identifyFunctions(table.places);
    const changes = new Map<StackId, number>();
    for (const [side, sign] of [
      ['base', -1],
      ['head', 1],
    ] as const) {
      sides[side].forEach(({ costs }, at) => {
        for (const [stack, cost] of costs)
          addTo(changes, stack, (sign * cost) / divisors[side][at] / sides[side].length);
      });
    }
    this.stacks = Array.from(changes, ([id, change]) => {
      const path = table.stacks[id].map((place) => this.functionOf[place]);
      return { id, path, distinct: new Set(path), change };
    });
    this.tick = mean(sides.base.map(({ tick }, at) => tick / divisors.base[at]));
  }

  /** For each key that `keysOf` gives a stack, the cost of those stacks. */
  seriesBy<Key>(keysOf: (stack: Stack) => Iterable<Key>): Map<Key, Series> {
    const all = new Map<Key, Series>();
    const targets = new Map(
      this.stacks.map((stack) => [
        stack.id,
        Array.from(keysOf(stack), (key) => {
          if (!all.has(key)) all.set(key, this.zeros());
          return all.get(key) as Series;
        }),
      ]),
    );
    for (const side of ['base', 'head'] as const) {
      this.observed.sides[side].forEach(({ costs }, at) => {
        for (const [stack, cost] of costs)
          for (const series of targets.get(stack) ?? []) series[side][at] += cost / this.divisors[side][at];
      });
    }
    return all;
  }

  private zeros(): Series {
    return bySide((side) => this.divisors[side].map(() => 0));
  }

  total(): Series {
    return this.seriesBy(() => [0]).get(0) ?? this.zeros();
  }

  /** However alike the profiles are, they are no more exact than the counting of their ticks. */
  compare({ base, head }: Series): Difference {
    return compareMeans(base, head, (cost) => Math.max(0, cost) * this.tick);
  }

  /**
   * The change in a function's cost, and the chance of it if there is none. That comes from the costs' square
   * roots, whose noise does not grow with their size, so a function that is new is not hidden by its own noise.
   */
  test(own: Series, total: Series): Difference & { readonly p: number } {
    const rest = bySide((side) => total[side].map((cost, at) => cost - own[side][at]));
    const isMeasurable = mean(rest.base) > 0.01 * mean(total.base);
    const roots = (series: Series): Series =>
      bySide((side) => series[side].map((cost) => Math.sqrt(Math.max(0, cost))));
    const compareRoots: Compare = ({ base, head }) => compareMeans(base, head, () => this.tick / 4);
    const [onRoots, onCosts] = isMeasurable
      ? [
          atEqualLoad(roots(own), roots(rest), compareRoots),
          atEqualLoad(own, rest, (series) => this.compare(series)),
        ]
      : [compareRoots(roots(own)), this.compare(own)];
    return { ...onCosts, p: chanceOf(onRoots) };
  }

  /** The spelling of a function that grew the most. */
  describe(id: FunctionId): Place {
    const { stacks, places } = this.observed.table;
    const changes = new Map([[id, 0]]);
    for (const stack of this.stacks) {
      for (const place of stacks[stack.id])
        if (this.functionOf[place] === id) addTo(changes, place, stack.change);
    }
    const { name, file, startLine } = places[ranked(changes)[0][0]];
    return { name, file, line: startLine };
  }

  placeOf(id: FunctionId): Place {
    return this.observed.table.places[id];
  }
}
