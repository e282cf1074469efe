import { type Mapping, type MappingIndex, NO_MAPPING, type Profile } from '../../profile/model.js';
import { appendStrings, markSymbolisedMappings } from '../../profile/symbols.js';
import { type Region, readRegions, startsMemoryMap } from './memory-map.js';

/** Where Linux loads a program that is not position-independent. */
const USUAL_START = 0x400000n;
const EVERYTHING: Region = { start: 0n, limit: 2n ** 64n - 1n, offset: 0n, file: '', buildId: '' };

const agree = (a: string, b: string): boolean => a === '' || b === '' || a === b;

function continues(before: Region, next: Region): boolean {
  const offsetsFit =
    before.offset === 0n || next.offset === 0n || next.offset - before.offset === before.limit - before.start;
  return (
    before.limit === next.start &&
    offsetsFit &&
    agree(before.file, next.file) &&
    agree(before.buildId, next.buildId)
  );
}

function isProgram({ file }: Region): boolean {
  return file !== '' && !file.startsWith('[') && !/\.so($|[._]\d)/.test(file);
}

/** Joins the pieces of each file, and puts the main program first. */
function tidy(listed: readonly Region[]): Region[] {
  const regions: Region[] = [];
  for (const region of listed) {
    const last = regions.at(-1);
    if (last && continues(last, region)) {
      last.limit = region.limit;
      last.file ||= region.file;
      last.buildId ||= region.buildId;
    } else regions.push({ ...region });
  }
  const main = regions.findIndex(isProgram);
  if (main > 0) [regions[0], regions[main]] = [regions[main], regions[0]];
  // A program that moved its first pages into huge pages is the region after those.
  if (regions[0]?.file.startsWith('/anon_hugepage') && regions[0].limit === regions[1]?.start)
    regions.shift();
  if (regions.length > 0 && regions[0].start - regions[0].offset === USUAL_START)
    extendToFileStart(regions[0]);
  return regions;
}

function extendToFileStart(region: Region): void {
  region.start -= region.offset;
  region.offset = 0n;
}

/** Finds the region that starts nearest below an address, or else the next one if its file reaches down that far. */
function regionFinder(regions: Region[]): (address: bigint) => MappingIndex {
  const byStart = [...regions.keys()].sort((a, b) => Number(regions[a].start - regions[b].start));
  let catchAll: MappingIndex | undefined;
  return (address) => {
    let [low, high] = [0, byStart.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (regions[byStart[middle]].start <= address) low = middle + 1;
      else high = middle;
    }
    if (low > 0 && address < regions[byStart[low - 1]].limit) return byStart[low - 1];
    const next: Region | undefined = regions[byStart[low]];
    if (next && next.offset <= next.start && next.start - next.offset <= address) {
      extendToFileStart(next);
      return byStart[low];
    }
    catchAll ??= regions.push({ ...EVERYTHING }) - 1;
    return catchAll;
  };
}

/** Replaces a profile's mappings by those of a memory map. Addresses outside all of them share one nameless mapping. */
export function applyMemoryMap(profile: Profile, mapLines: readonly string[]): Profile {
  const regions = tidy(readRegions(mapLines));
  const find = regionFinder(regions);
  const mapping = Int32Array.from(profile.locations.address, (address) =>
    address === 0n ? NO_MAPPING : find(address),
  );
  const { strings, indexes } = appendStrings(
    profile.strings,
    regions.flatMap(({ file, buildId }) => [file, buildId]),
  );
  const mappings = regions.map(
    (region, at): Mapping => ({
      ...region,
      file: indexes[2 * at],
      buildId: indexes[2 * at + 1],
      hasFunctions: false,
      hasFilenames: false,
      hasLineNumbers: false,
      hasInlineFrames: false,
    }),
  );
  return markSymbolisedMappings({
    ...profile,
    strings,
    mappings,
    locations: { ...profile.locations, mapping },
  });
}

/** Separates a text profile from the memory map at its end, if it has one. */
export function splitMemoryMap(lines: readonly string[]): {
  body: readonly string[];
  map: readonly string[];
} {
  const at = lines.findIndex(startsMemoryMap);
  return at < 0 ? { body: lines, map: [] } : { body: lines.slice(0, at), map: lines.slice(at + 1) };
}
