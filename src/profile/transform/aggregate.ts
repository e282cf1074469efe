import type { Profile } from '../model.js';
import { selectLines } from './reshape.js';

/** What tells one frame from another. */
export interface Detail {
  /** Without them, inlined code counts as the function that it was inlined into. */
  readonly inlines: boolean;
  readonly functions: boolean;
  readonly files: boolean;
  readonly lines: boolean;
  readonly columns: boolean;
  readonly addresses: boolean;
}

export type Granularity = 'functions' | 'filefunctions' | 'files' | 'lines' | 'addresses';

export function detailAt(granularity: Granularity, inlines = true): Detail {
  const addresses = granularity === 'addresses';
  return {
    inlines,
    functions: granularity !== 'files',
    files: granularity !== 'functions',
    lines: addresses || granularity === 'lines',
    columns: addresses && inlines,
    addresses,
  };
}

/** The granularities at which the stacks of different builds can be equal. */
export type CoarseGranularity = Extract<Granularity, 'filefunctions' | 'lines'>;

/** As `aggregateProfile`, and also erases what else tells one build from another. Mappings keep their files' names. */
export function withoutBuild(profile: Profile, granularity: CoarseGranularity): Profile {
  const erased = aggregateProfile(profile, detailAt(granularity));
  const { name, startLine } = erased.functions;
  return {
    ...erased,
    mappings: erased.mappings.map((own) => ({ ...own, start: 0n, limit: 0n, offset: 0n, buildId: 0 })),
    functions: {
      ...erased.functions,
      // Functions without names are told apart by where they start.
      startLine: granularity === 'lines' ? startLine : startLine.map((line, at) => (name[at] ? 0n : line)),
    },
  };
}

/** Erases the detail that is not wanted. Frames that become equal are joined by the next merge. */
export function aggregateProfile(profile: Profile, keep: Detail): Profile {
  const { lineStart } = profile.locations;
  const source = keep.inlines
    ? profile
    : selectLines(profile, (line, location) => line === lineStart[location + 1] - 1);
  const { functions, locations, lines } = source;
  const noStrings = new Int32Array(functions.count);
  const noNumbers = new BigInt64Array(lines.line.length);
  return {
    ...source,
    mappings: source.mappings.map((mapping) => ({
      ...mapping,
      hasInlineFrames: mapping.hasInlineFrames && keep.inlines,
      hasFunctions: mapping.hasFunctions && keep.functions,
      hasFilenames: mapping.hasFilenames && keep.files,
      hasLineNumbers: mapping.hasLineNumbers && keep.lines,
    })),
    functions: {
      ...functions,
      name: keep.functions ? functions.name : noStrings,
      systemName: keep.functions ? functions.systemName : noStrings,
      filename: keep.files ? functions.filename : noStrings,
    },
    locations: keep.addresses ? locations : { ...locations, address: new BigUint64Array(locations.count) },
    lines: {
      ...lines,
      line: keep.lines ? lines.line : noNumbers,
      column: keep.lines && keep.columns ? lines.column : noNumbers,
    },
  };
}
