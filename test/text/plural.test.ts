import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatCount } from '../../src/text/plural.js';

it('writes any count as the platform does in English', () => {
  const count = fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.bigInt(), fc.double({ min: 0.001 }));
  fc.assert(
    fc.property(count, (value) => {
      expect(formatCount(value)).toBe(value.toLocaleString('en-US'));
    }),
  );
});
