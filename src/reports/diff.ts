import { compareText, heaviestFirst, largestFirst } from '../text/order.js';
import { type Cost, findCosts } from './costs.js';
import { findFrames } from './frames.js';
import type { ViewPair } from './subtract.js';

/** `flat` and `cum` are the changes: the head's less the base's. */
export interface DiffRow extends Cost {
  readonly name: string;
  readonly base: Cost;
  readonly head: Cost;
}

export interface Diff {
  readonly sampleType: string;
  readonly unit: string;
  /** The base's total, which percentages are of. */
  readonly total: bigint;
  readonly headTotal: bigint;
  readonly rows: readonly DiffRow[];
}

/**
 * Each frame whose cost changed, the largest change first. For memory and goroutines all growth comes
 * before any shrinkage, since growth is what one compares them to find.
 */
export function diffViews({ base, head }: ViewPair, by: keyof Cost = 'flat'): Diff {
  const frames = findFrames(base.profile, base.detail);
  const [before, after] = [base, head].map((view) => findCosts(view, frames));
  const { type, unit } = base.sampleType;
  const order = /space|objects|goroutine/.test(type) || unit === 'bytes' ? largestFirst : heaviestFirst;
  const other = by === 'flat' ? 'cum' : 'flat';
  const rows = [...new Set([...before.frames, ...after.frames])]
    .map((id) => {
      const [was, is] = [before.shown(id), after.shown(id)];
      return {
        name: frames.info(id).name,
        flat: is.flat - was.flat,
        cum: is.cum - was.cum,
        base: was,
        head: is,
      };
    })
    .filter(({ flat, cum }) => flat !== 0n || cum !== 0n)
    // What did not change in the ranked column goes last, not between the growth and the shrinkage.
    .sort(
      (a, b) =>
        Number(a[by] === 0n) - Number(b[by] === 0n) ||
        order(a[by], b[by]) ||
        order(a[other], b[other]) ||
        compareText(a.name, b.name),
    );
  return { sampleType: type, unit, total: base.total, headTotal: head.total, rows };
}
