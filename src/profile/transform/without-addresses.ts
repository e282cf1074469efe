// The compiler reads only functions and lines. Without addresses, the builds of one source share their stacks.
import type { LocationIndex, Profile } from '../model.js';
import { IntList } from '../tables/int-list.js';
import { stringReader } from '../tables/strings.js';
import { withoutBuild } from './aggregate.js';
import { pickInt64s } from './reshape.js';

/**
 * The compiler takes its edges from the last two locations of each stack, and drops one from a frame to itself. It tells
 * a recursive call on one line from that only by the addresses, so such a leaf gets this address, and all else has 0.
 */
const LEAF_OF_RECURSION = 1n;

function sharesFrameTest({
  locations,
  lines,
  functions,
  strings,
}: Profile): (a: LocationIndex, b: LocationIndex) => boolean {
  const { lineStart } = locations;
  const text = stringReader(strings);
  const nameAt = (row: number): string => text(functions.name[lines.function[row]]);
  return (a, b) => {
    if (lineStart[a] === lineStart[a + 1]) return lineStart[b] === lineStart[b + 1];
    for (let one = lineStart[a]; one < lineStart[a + 1]; one++)
      for (let other = lineStart[b]; other < lineStart[b + 1]; other++)
        if (lines.line[one] === lines.line[other] && nameAt(one) === nameAt(other)) return true;
    return false;
  };
}

/** Erases addresses and build ids, and keeps every edge that `go tool preprofile` finds. The next merge joins what becomes equal. */
export function withoutAddresses(profile: Profile): Profile {
  const { samples, locations } = profile;
  const sharesFrame = sharesFrameTest(profile);
  const copies = new Map<LocationIndex, LocationIndex>();
  let { stacks } = samples;
  for (let sample = 0; sample < samples.count; sample++) {
    const at = samples.stackStart[sample];
    if (samples.stackStart[sample + 1] - at < 2) continue;
    const [leaf, caller] = [stacks[at], stacks[at + 1]];
    if (!sharesFrame(leaf, caller) || locations.address[leaf] === locations.address[caller]) continue;
    if (copies.size === 0) stacks = stacks.slice();
    if (!copies.has(leaf)) copies.set(leaf, locations.count + copies.size);
    stacks[at] = copies.get(leaf) as LocationIndex;
  }
  const erased = withoutBuild(profile, 'lines');
  return copies.size === 0
    ? erased
    : { ...withCopies(erased, [...copies.keys()]), samples: { ...samples, stacks } };
}

function withCopies(profile: Profile, copied: readonly LocationIndex[]): Profile {
  const { locations, lines } = profile;
  const sources = Int32Array.from(
    { length: locations.count + copied.length },
    (_, at) => copied[at - locations.count] ?? at,
  );
  const [lineStart, picked] = [new Int32Array(sources.length + 1), new IntList()];
  sources.forEach((source, at) => {
    for (let row = locations.lineStart[source]; row < locations.lineStart[source + 1]; row++)
      picked.push(row);
    lineStart[at + 1] = picked.length;
  });
  const rows = picked.view();
  return {
    ...profile,
    locations: {
      count: sources.length,
      mapping: sources.map((source) => locations.mapping[source]),
      address: new BigUint64Array(sources.length).fill(LEAF_OF_RECURSION, locations.count),
      isFolded: Uint8Array.from(sources, (source) => locations.isFolded[source]),
      lineStart,
    },
    lines: {
      function: rows.map((row) => lines.function[row]),
      line: pickInt64s(lines.line, rows),
      column: pickInt64s(lines.column, rows),
    },
  };
}
