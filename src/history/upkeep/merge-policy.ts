import type { ObjectRow } from '../catalog/schema.js';

/** About 40 MB of stacks in all the inputs of one merge. */
const MAX_FRAMES = 10_000_000;
/** A segment takes in smaller ones once they add up to this share of it, so each byte is rewritten a few times only. */
const WORTHWHILE_SHARE = 1 / 8;
/** Where writing costs money, so many segments of about one size become one, and a query reads a few more. */
const THRIFTY = { inputs: 6, share: 1 };
const MAX_INPUTS = 64;

export interface MergeLimits {
  readonly maxBytes: number;
  /** Fewer than usual, where memory is short. */
  readonly maxFrames?: number;
  /** Expiry rewrites a segment for as long as its arrivals span. */
  readonly maxArrivalSpan: number;
  /** A stream with no arrival since then is merged as far as it can be. */
  readonly idleBefore: number;
  readonly isThrifty?: boolean;
}

/** Which of one stream's segments to merge next, the largest first; or none. */
export function chooseMerge(segments: readonly ObjectRow[], limits: MergeLimits): ObjectRow[] {
  const isIdle = segments.every((segment) => segment.last_arrival < limits.idleBefore);
  // Neighbours in arrival, so that retention by bytes takes the oldest and a range needs few segments.
  const inOrder = segments.toSorted((a, b) => a.first_arrival - b.first_arrival);
  for (const [at, oldest] of inOrder.entries()) {
    const inputs = [oldest];
    let { size, frames } = oldest;
    for (const next of inOrder.slice(at + 1, at + MAX_INPUTS)) {
      size += next.size;
      frames += next.frames;
      if (
        size > limits.maxBytes ||
        frames > Math.min(MAX_FRAMES, limits.maxFrames ?? MAX_FRAMES) ||
        next.last_arrival - oldest.first_arrival > limits.maxArrivalSpan
      )
        break;
      inputs.push(next);
    }
    const [base, ...rest] = inputs.sort((a, b) => b.size - a.size);
    const restSize = rest.reduce((sum, segment) => sum + segment.size, 0);
    const isWorthwhile = limits.isThrifty
      ? inputs.length >= THRIFTY.inputs && restSize >= THRIFTY.share * base.size
      : restSize >= WORTHWHILE_SHARE * base.size;
    if (rest.length > 0 && (isIdle || isWorthwhile)) return inputs;
  }
  return [];
}
