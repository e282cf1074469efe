import { type Label, labelReader } from '../profile/labels.js';
import { findFrames } from './frames.js';
import { meanOf } from './tally.js';
import type { View } from './view.js';

export interface Trace {
  readonly value: bigint;
  readonly labels: readonly Label[];
  /** Leaf first. */
  readonly stack: readonly { readonly name: string; readonly inline: boolean }[];
}

/** Each sample, in the profile's order. */
export function* listTraces({ profile, detail, column, mean }: View): Generator<Trace> {
  const frames = findFrames(profile, detail);
  const labelsOf = labelReader(profile);
  const { values, count } = profile.samples;
  for (let sample = 0; sample < count; sample++) {
    const first = sample * profile.header.sampleTypes.length;
    const entries = frames.stack.subarray(0, frames.expand(sample));
    yield {
      value: meanOf(values[first + column], mean ? values[first] : 0n),
      labels: labelsOf(sample),
      stack: Array.from(entries, (entry) => ({
        name: frames.info(entry >> 1).name,
        inline: (entry & 1) === 1,
      })).reverse(),
    };
  }
}
