import type { FrameId, Frames } from './frames.js';
import { meanOf, Tally } from './tally.js';
import { type View, valueWords } from './view.js';

export interface Cost {
  /** In the samples whose leaf is this frame. */
  readonly flat: bigint;
  /** In the samples that have this frame anywhere, each counted once. */
  readonly cum: bigint;
}

export interface Costs {
  /** The frames that have any cost. */
  readonly frames: FrameId[];
  /** The sums, which rank and trim also when means are shown. */
  readonly flat: Tally;
  readonly cum: Tally;
  shown(frame: FrameId): Cost;
}

function sumByFrame(view: View, frames: Frames, offset: number): { flat: Tally; cum: Tally } {
  const { words, stride } = valueWords(view);
  const { stack } = frames;
  const flat = new Tally();
  const cum = new Tally();
  const lastSample = new Int32Array(frames.count).fill(-1);
  for (let sample = 0; sample < view.profile.samples.count; sample++) {
    const at = sample * stride + offset;
    if ((words[at] | words[at + 1]) === 0) continue;
    const depth = frames.expand(sample);
    for (let level = 0; level < depth; level++) {
      const frame = stack[level] >> 1;
      if (lastSample[frame] === sample) continue;
      lastSample[frame] = sample;
      cum.add(frame, words, at);
    }
    if (depth > 0) flat.add(stack[depth - 1] >> 1, words, at);
  }
  return { flat, cum };
}

export function findCosts(view: View, frames: Frames): Costs {
  const { flat, cum } = sumByFrame(view, frames, 2 * view.column);
  const counts = view.mean ? sumByFrame(view, frames, 0) : undefined;
  const costly: FrameId[] = [];
  for (let frame = 0; frame < frames.count; frame++)
    if (cum.roughly(frame) !== 0 || flat.roughly(frame) !== 0) costly.push(frame);
  return {
    frames: costly,
    flat,
    cum,
    shown: (frame) => ({
      flat: meanOf(flat.get(frame), counts?.flat.get(frame) ?? 0n),
      cum: meanOf(cum.get(frame), counts?.cum.get(frame) ?? 0n),
    }),
  };
}
