// The functions of two sets of profiles, and the test of whether one costs more.

import { addTo, type Place, ranked, type StackId } from '../stacks.js';
import { chanceOf, type Difference, mean } from '../statistics.js';
import { identifyFunctions } from './identity.js';
import { type Measure, mapSeries, type Noise, type Series } from './noise.js';
import { type Basis, bySide, type Observations } from './observations.js';

export type FunctionId = number;

/** A change of this many standard errors is plainly real. */
export const PLAINLY = 3;
/** The rest of the program measures the load if it is at least this share of the total. */
const LEAST_REST = 0.05;

export interface Stack {
  /** Leaf first. */
  readonly path: readonly FunctionId[];
  readonly distinct: ReadonlySet<FunctionId>;
  /** Of the mean cost. */
  readonly change: number;
  readonly id: StackId;
}

export interface Tested extends Difference {
  readonly p: number;
}

export const without = (whole: Series, part: Series): Series =>
  mapSeries((own) => whole[own].map((cost, at) => cost - part[own][at]));

/** Load moves all functions together from one run to the next. This is what is left once the rest of the program has shown how far. */
function atEqualLoad(own: Measure, rest: Measure): Measure {
  const level = ({ values }: Measure): number => mean(values.base) + mean(values.head);
  const slope = level(own) / level(rest);
  return {
    values: mapSeries((part) => own.values[part].map((value, at) => value - slope * rest.values[part][at])),
    counting: bySide((side) => own.counting[side] + slope ** 2 * rest.counting[side]),
    scale: own.scale,
  };
}

export class Suspects {
  /** The stacks whose cost has not yet been put down to a function. */
  stacks: Stack[];
  private readonly functionOf: FunctionId[];
  private readonly tick: number;

  constructor(
    readonly observed: Observations,
    readonly divisors: Series,
    readonly noise: Noise,
    readonly by: Basis,
  ) {
    const { table, sides, past } = observed;
    this.functionOf = identifyFunctions(table.places);
    const changes = new Map<StackId, number>();
    for (const { costs } of past) for (const stack of costs.keys()) changes.set(stack, 0);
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
      const path = Array.from(table.idsOf(id), (place) => this.functionOf[place]);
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
    for (const part of ['base', 'head', 'past'] as const) {
      const profiles = part === 'past' ? this.observed.past : this.observed.sides[part];
      profiles.slice(0, this.divisors[part].length).forEach(({ costs }, at) => {
        for (const [stack, cost] of costs)
          for (const series of targets.get(stack) ?? []) series[part][at] += cost / this.divisors[part][at];
      });
    }
    return all;
  }

  private zeros(): Series {
    return mapSeries((part) => this.divisors[part].map(() => 0));
  }

  /** The cost of the stacks that `includes` takes, or of them all. */
  total(includes: (stack: Stack) => boolean = () => true): Series {
    return this.seriesBy((stack) => (includes(stack) ? [0] : [])).get(0) ?? this.zeros();
  }

  /** However alike the runs are, they are no more exact than the counting of their ticks. */
  private costs(series: Series): Measure {
    const values = this.noise.byRun(series);
    const scale = bySide((side) => Math.max(0, mean(values[side])));
    return { values, scale, counting: bySide((side) => scale[side] * this.tick) };
  }

  /** The noise of a cost's square root does not grow with its size, so a function that is new is not hidden by its own noise. */
  private roots(series: Series): Measure {
    const costs = this.noise.byRun(series);
    const values = mapSeries((part) => costs[part].map((cost) => Math.sqrt(Math.max(0, cost))));
    return { values, scale: bySide((side) => mean(values[side]) / 2), counting: bySide(() => this.tick / 4) };
  }

  compare(series: Series): Difference {
    return this.noise.compare(this.costs(series));
  }

  /** The change in a cost beside that in `rest`, as if the load had been equal. */
  compareAtEqualLoad(own: Series, rest: Series): Difference {
    const [ofOwn, ofRest] = [this.costs(own), this.costs(rest)];
    const { change, standardError, degrees } = this.noise.compare(atEqualLoad(ofOwn, ofRest));
    // That is at the load halfway between the sides'.
    const toBase = (ofRest.scale.base + ofRest.scale.head) / (2 * ofRest.scale.head) || 1;
    return { change: change * toBase, standardError: standardError * toBase, degrees };
  }

  /** The change in a function's cost, and the chance of it if there is none. `rest` is other costs, which measure the load. */
  test(own: Series, rest: Series): Tested {
    const plain = { ...this.compare(own), p: chanceOf(this.noise.compare(this.roots(own))) };
    const isMeasurable = (['base', 'head'] as const).every(
      (side) => mean(rest[side]) > LEAST_REST * (mean(rest[side]) + mean(own.base)),
    );
    if (this.by === 'share') return plain;
    if (!isMeasurable) return this.noise.isConfounded ? { ...plain, p: 1 } : plain;
    const adjusted = {
      ...this.compareAtEqualLoad(own, rest),
      p: chanceOf(this.noise.compare(atEqualLoad(this.roots(own), this.roots(rest)))),
    };
    // What all of a side's runs share would move the rest too, so only a rise beyond the rest's counts.
    if (this.noise.isConfounded) return { ...adjusted, change: Math.min(adjusted.change, plain.change) };
    const ofRest = this.compare(rest);
    const isRestSteady = Math.abs(ofRest.change) < PLAINLY * ofRest.standardError;
    return isRestSteady && adjusted.standardError < plain.standardError ? adjusted : plain;
  }

  /** The spelling of a function that grew the most. */
  describe(id: FunctionId): Place {
    const { table } = this.observed;
    const changes = new Map([[id, 0]]);
    for (const stack of this.stacks) {
      for (const place of table.idsOf(stack.id))
        if (this.functionOf[place] === id) addTo(changes, place, stack.change);
    }
    const { name, file, startLine } = table.places[ranked(changes)[0][0]];
    return { name, file, line: startLine };
  }

  placeOf(id: FunctionId): Place {
    return this.observed.table.places[id];
  }
}
