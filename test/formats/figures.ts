import { parseProfile } from '../../src/formats/parse.js';
import { readSamples } from '../../src/profile/samples.js';

/** Parses text or bytes, and collects the warnings. */
export function parse(input, options = {}) {
  const warnings = [];
  const profile = parseProfile(Buffer.from(input), { ...options, onWarning: (text) => warnings.push(text) });
  return { profile, warnings, samples: [...readSamples(profile)] };
}

export const namesOf = (stack) => stack.map(({ name, address }) => name || `0x${address.toString(16)}`);

/** The sum of one sample type for each stack, written root first as in folded stacks. */
export function stackSums(profile, column = 0) {
  const sums = {};
  for (const { stack, values } of readSamples(profile)) {
    const key = namesOf(stack).reverse().join(';');
    if (values[column] !== 0n) sums[key] = (sums[key] ?? 0n) + values[column];
  }
  return sums;
}
