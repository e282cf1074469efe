import { findFrames } from './frames.js';
import { Tally } from './tally.js';
import type { View } from './view.js';
import { valueWords } from './view.js';

/** The cost of the samples that have a frame with a matching name, each counted once. */
export function matchedCost(view: View, matches: (name: string) => boolean): bigint {
  const frames = findFrames(view.profile, view.detail);
  const isMatch = Uint8Array.from({ length: frames.count }, (_, frame) =>
    Number(matches(frames.info(frame).name)),
  );
  const { words, stride, offset } = valueWords(view);
  const cost = new Tally();
  for (let sample = 0; sample < view.profile.samples.count; sample++) {
    if (frames.stack.subarray(0, frames.expand(sample)).some((entry) => isMatch[entry >> 1]))
      cost.add(0, words, sample * stride + offset);
  }
  return cost.get(0);
}
