// Which processes are profiled: each address of a name, and a sample of an app's targets.
import { lookup } from 'node:dns/promises';
import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { Addresses } from '../../src/scrape/discovery/addresses.js';
import { fillPlace } from '../../src/scrape/sample.js';
import { argumentTargets } from '../../src/scrape/targets.js';

vi.mock('node:dns/promises', () => ({ lookup: vi.fn() }));

it('makes a target of each address of a name, and keeps their names as they come and go', async () => {
  const [targets, addresses] = [argumentTargets(['shop=localhost:6060'])(), new Addresses()];
  const resolvesTo = async (...found) => {
    if (found.length === 0) lookup.mockRejectedValue(new Error('no answer'));
    else
      lookup.mockResolvedValue(found.map((address) => ({ address, family: address.includes(':') ? 6 : 4 })));
    await addresses.refresh(targets);
    return addresses.expand(targets).map(({ instance }) => instance);
  };
  expect(await resolvesTo('::1', '127.0.0.1')).toEqual(['localhost:6060']);
  expect(await resolvesTo('127.0.0.3', '127.0.0.2', '::1')).toEqual(['127.0.0.2:6060', '127.0.0.3:6060']);
  expect(await resolvesTo()).toEqual(['127.0.0.2:6060', '127.0.0.3:6060']);
  expect(await resolvesTo('127.0.0.3')).toEqual(['127.0.0.3:6060']);
  expect(addresses.expand(targets)).toMatchObject([{ url: targets[0].url, address: '127.0.0.3' }]);
});

it('samples every build, and no target twice, so that the sample stands for exactly the fleet', () => {
  const sizesOfBuilds = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(sizesOfBuilds, fc.integer({ min: 3, max: 12 }), (sizes, sampleSize) => {
      const members = sizes.flatMap((size, version) =>
        Array.from({ length: size }, () => ({
          target: { labels: { version: `${version}` } },
          isUnreachable: false,
        })),
      );
      const holders = Array(sampleSize).fill(undefined);
      const round = () => holders.flatMap((_, place) => fillPlace(holders, place, members) ?? []);
      for (const sample of [round(), round()]) {
        expect(new Set(sample.map(({ member }) => member)).size).toBe(Math.min(sampleSize, members.length));
        sizes.forEach((size, version) => {
          const own = sample.filter(({ member }) => member.target.labels.version === `${version}`);
          expect(own.reduce((sum, { standsFor }) => sum + standsFor, 0)).toBeCloseTo(size);
        });
      }
    }),
  );
});
