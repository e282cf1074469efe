// Whose code a frame is. Advice is only of use if it points at a line that the user can change.
import type { Place } from './stacks.js';

/** A list, since a module's own path need not have a dot either. */
const STANDARD_LIBRARY = new Set(
  `archive bufio bytes cmp compress container context crypto database debug embed encoding errors expvar flag fmt go
  hash html image index internal io iter log maps math mime net os path plugin reflect regexp runtime slices sort
  strconv strings structs sync syscall testing text time type unicode unique unsafe vendor weak`.split(/\s+/),
);

const DEPENDENCY_PATH = /@v\d|\/pkg\/mod\/|(^|\/)vendor\/|\/node_modules\//;

type Named = Pick<Place, 'name' | 'file'>;

/** Stacks share their places, so each is judged once. */
const owners = new WeakMap<Named, 'standard' | 'dependency' | 'user'>();

function ownerOf(place: Named): 'standard' | 'dependency' | 'user' {
  let owner = owners.get(place);
  if (!owner) {
    owner = hasStandardName(place) ? 'standard' : DEPENDENCY_PATH.test(place.file) ? 'dependency' : 'user';
    owners.set(place, owner);
  }
  return owner;
}

export const isStandard = (place: Named): boolean => ownerOf(place) === 'standard';

function hasStandardName({ name, file }: Named): boolean {
  const [, first, next] = /^(\w+)([./:]|$)/.exec(name) ?? [];
  // Assembly routines, such as memeqbody, have no package.
  if (next === '') return file.endsWith('.s') || first === 'panic';
  return (STANDARD_LIBRARY.has(first) && !/^\w+\.[a-z.]+\//.test(name)) || name.startsWith('...');
}

/** The innermost frame that is the user's own, or failing that a dependency's. */
export function ownPlace(leafFirst: readonly Place[]): Place | undefined {
  return (
    leafFirst.find((place) => ownerOf(place) === 'user') ?? leafFirst.find((place) => !isStandard(place))
  );
}

/** The user's own frame and those outside the standard library that led to it, innermost first, each function once. */
export function ownCallers(leafFirst: readonly Place[], most = 3): Place[] {
  const own = ownPlace(leafFirst);
  if (!own) return [];
  const callers = [own];
  for (let at = leafFirst.indexOf(own) + 1; at < leafFirst.length && callers.length < most; at++) {
    const place = leafFirst[at];
    if (!isStandard(place) && !callers.some(({ name }) => name === place.name)) callers.push(place);
  }
  return callers;
}
