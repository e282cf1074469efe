// Whose code a frame is. Advice is only of use if it points at a line that the user can change.
import type { Place } from './stacks.js';

/** A list, since a module's own path need not have a dot either. */
const STANDARD_LIBRARY = new Set(
  `archive bufio bytes cmp compress container context crypto database debug embed encoding errors expvar flag fmt go
  hash html image index internal io iter log maps math mime net os path plugin reflect regexp runtime slices sort
  strconv strings structs sync syscall testing text time type unicode unique unsafe vendor weak`.split(/\s+/),
);

const judged = new WeakMap<object, boolean>();

export function isStandard(place: Pick<Place, 'name' | 'file'>): boolean {
  if (!judged.has(place)) judged.set(place, hasStandardName(place));
  return judged.get(place) as boolean;
}

function hasStandardName({ name, file }: Pick<Place, 'name' | 'file'>): boolean {
  const [, first, next] = /^(\w+)([./:]|$)/.exec(name) ?? [];
  // Assembly routines, such as memeqbody, have no package.
  if (next === '') return file.endsWith('.s') || first === 'panic';
  return (STANDARD_LIBRARY.has(first) && !/^\w+\.[a-z.]+\//.test(name)) || name.startsWith('...');
}

const isDependency = ({ file }: Place): boolean =>
  /@v\d|\/pkg\/mod\/|(^|\/)vendor\/|\/node_modules\//.test(file);

/** The innermost frame that is the user's own, or failing that a dependency's. */
export function ownPlace(leafFirst: readonly Place[]): Place | undefined {
  const outside = leafFirst.filter((place) => !isStandard(place));
  return outside.find((place) => !isDependency(place)) ?? outside[0];
}

/** The user's own frame and those outside the standard library that led to it, innermost first, each function once. */
export function ownCallers(leafFirst: readonly Place[], most = 3): Place[] {
  const outside = leafFirst.filter((place) => !isStandard(place));
  return outside
    .slice(outside.indexOf(ownPlace(outside) as Place))
    .filter(({ name }, at, all) => all.findIndex((other) => other.name === name) === at)
    .slice(0, most);
}
