import { expect } from 'vitest';

export const KIND_OF = { cpu: 'cpu', inuse_space: 'heap', alloc_space: 'heap', goroutine: 'goroutine' };
export const isLevel = (type) => type === 'inuse_space' || type === 'goroutine';
/** From a column's unit for each second to the simulator's. */
export const inTrueUnits = (type, value) => Number(value) / (type === 'cpu' ? 1e9 : 1);

const TOLERANCE = 0.02;

/** `answer` is nothing if hotedge gave none. Returns whether the truth was a single figure. */
export function expectTrue(answer, { least, most, isWatched }, what) {
  if (isWatched === false) expect(answer, `${what}, in which nothing was watched`).toBeUndefined();
  if (isWatched) expect(answer, what).toBeDefined();
  if (answer === undefined) return false;
  const message = `${what}: ${answer} is not from ${least} to ${most}`;
  expect(answer >= least * (1 - TOLERANCE) && answer <= most * (1 + TOLERANCE), message).toBe(true);
  return most - least < 1e-9 * most;
}

/** From seconds to the whole of a fleet's time, starting anywhere. */
export function randomRange({ start, end, random }) {
  const length = Math.round(5000 * ((end - start) / 5000) ** random.next());
  const from = random.int(start, end - length);
  const step = Math.max(1000, Math.round(length / 30 ** random.next()));
  return { from, to: from + length, step };
}

export const wholeRange = ({ start, end }) => ({
  from: start,
  to: end,
  step: Math.round((end - start) / 60),
});
