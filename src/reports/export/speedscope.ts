import { findUnit } from '../../profile/units.js';
import { InputError } from '../../text/errors.js';
import { findFrames } from '../frames.js';
import type { View } from '../view.js';

const UNIT_NAMES: Record<string, string> = {
  ns: 'nanoseconds',
  us: 'microseconds',
  ms: 'milliseconds',
  s: 'seconds',
  B: 'bytes',
};

/** speedscope's own file format, with a profile for each sample type. It opens on the view's. */
export function toSpeedscope({ profile, detail, column: active }: View, name: string): string {
  const frames = findFrames(profile, detail);
  const { sampleTypes } = profile.header;
  const { count, values } = profile.samples;
  if (values.some((value) => value < 0n))
    throw new InputError('speedscope cannot show the negative values of a diff; use `hotedge flame`');
  const stacks = Array.from({ length: count }, (_, sample) =>
    Array.from(frames.stack.subarray(0, frames.expand(sample)), (entry) => entry >> 1),
  );
  const profiles = sampleTypes.map(({ type, unit }, column) => {
    const weights = stacks.map((_, sample) => Number(values[sample * sampleTypes.length + column]));
    return {
      type: 'sampled',
      name: type,
      unit: UNIT_NAMES[findUnit(unit)?.symbol ?? ''] ?? 'none',
      startValue: 0,
      endValue: weights.reduce((sum, weight) => sum + weight, 0),
      samples: stacks.filter((_, sample) => weights[sample] > 0),
      weights: weights.filter((weight) => weight > 0),
    };
  });
  const shared = Array.from({ length: frames.count }, (_, frame) => {
    const { name: frameName, file, line } = frames.info(frame);
    return { name: frameName, file: file || undefined, line: line || undefined };
  });
  const $schema = 'https://www.speedscope.app/file-format-schema.json';
  return JSON.stringify({
    $schema,
    name,
    exporter: 'hotedge',
    activeProfileIndex: active,
    shared: { frames: shared },
    profiles,
  });
}
