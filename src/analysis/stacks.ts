import type { Profile } from '../profile/model.js';
import { TupleSet } from '../profile/tables/tuple-set.js';
import { detailAt } from '../profile/transform/aggregate.js';
import { findFrames } from '../reports/frames.js';

/** A line of a function. What is not known is empty or 0. */
export interface Place {
  readonly name: string;
  readonly file: string;
  readonly line: number;
}

export type PlaceId = number;
export type StackId = number;

/** Numbers the stacks of many profiles alike, so that each profile can be dropped once it has been read. */
export class StackTable {
  readonly places: (Place & { readonly startLine: number })[] = [];
  private readonly plainPlaces: Place[] = [];
  private readonly placeIds = new Map<string, PlaceId>();
  private readonly stacks = new TupleSet();

  /** Without `withLines`, all the lines of a function are one place. */
  constructor(private readonly withLines: boolean) {}

  /** Returns a function that gives the stack of each of a profile's samples. */
  reader(profile: Profile): (sample: number) => StackId {
    const frames = findFrames(profile, detailAt(this.withLines ? 'lines' : 'filefunctions'));
    const known = new Int32Array(frames.count).fill(-1);
    const placeOf = (frame: number): PlaceId => {
      if (known[frame] >= 0) return known[frame];
      const { function: own, name, file, line, startLine } = frames.info(frame);
      const key = `${name}\n${startLine}`;
      known[frame] =
        this.placeIds.get(key) ??
        put(this.placeIds, key, this.places.push({ name: own || name, file, line, startLine }) - 1);
      return known[frame];
    };
    const { words } = this.stacks;
    const stacks = new Int32Array(profile.samples.count).fill(-1);
    return (sample) => {
      if (stacks[sample] >= 0) return stacks[sample];
      const depth = frames.expand(sample);
      const data = words.reserve(depth);
      let end = words.length;
      for (let level = depth - 1; level >= 0; level--) data[end++] = placeOf(frames.stack[level] >> 1);
      stacks[sample] = this.stacks.commit(end);
      return stacks[sample];
    };
  }

  /** Leaf first, with inlined calls as frames of their own. */
  idsOf(stack: StackId): Int32Array {
    const { words, start } = this.stacks;
    return words.data.subarray(start.data[stack], start.data[stack + 1]);
  }

  /** One column of a profile, by stack. */
  add(profile: Profile, column: number): Map<StackId, number> {
    const stackOf = this.reader(profile);
    const values = new Map<StackId, number>();
    for (let sample = 0; sample < profile.samples.count; sample++) {
      const value = Number(profile.samples.values[sample * profile.header.sampleTypes.length + column]);
      if (value === 0) continue;
      const stack = stackOf(sample);
      values.set(stack, (values.get(stack) ?? 0) + value);
    }
    return values;
  }

  /** Stacks share their places, since a large profile has a million frames and only thousands of lines. */
  placesOf(stack: StackId): Place[] {
    for (let id = this.plainPlaces.length; id < this.places.length; id++) {
      const { name, file, line } = this.places[id];
      this.plainPlaces.push({ name, file, line });
    }
    const ids = this.idsOf(stack);
    const places = new Array<Place>(ids.length);
    for (let at = 0; at < ids.length; at++) places[at] = this.plainPlaces[ids[at]];
    return places;
  }
}

/** For `map.get(key) ?? put(map, key, first)`. */
export function put<Key, Value>(map: Map<Key, Value>, key: Key, value: Value): Value {
  map.set(key, value);
  return value;
}

/** Adds to a running total. */
export function addTo<Key>(totals: Map<Key, number>, key: Key, amount: number): void {
  totals.set(key, (totals.get(key) ?? 0) + amount);
}

/** The entries of a map of totals, the largest first. */
export const ranked = <Key>(totals: ReadonlyMap<Key, number>): [Key, number][] =>
  [...totals].sort((a, b) => b[1] - a[1]);

export const placeText = ({ name, file, line }: Place): string =>
  file ? `${name} (${file}${line ? `:${line}` : ''})` : name;
