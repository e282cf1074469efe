// Which functions are the same in two builds, although the compiler named them differently.
import { packageOf } from '../../reports/drawing/names.js';
import type { StackTable } from '../stacks.js';

const CLOSURE_PART = /\.(?:func|gowrap|deferwrap)\d+(?:\.\d+)*(?=[.-]|$)|-range\d+/g;

export function withoutTypeArguments(name: string): string {
  let plain = '';
  let depth = 0;
  for (const char of name) {
    if (char === '[' && plain !== '') depth++;
    else if (char === ']' && depth > 0) depth--;
    else if (depth === 0) plain += char;
  }
  return plain;
}

/**
 * A closure's number changes when another is added before it, and when its function is inlined it takes
 * the caller's package and name as a prefix. What lasts is its file and the last name before the numbers.
 * Older compilers dropped that name too, which leaves the line that it starts on.
 */
function keysOf({ name, file, startLine }: StackTable['places'][number]): string[] {
  const plain = (name.includes('[') ? withoutTypeArguments(name) : name).replace(/-fm$|\.abi0$/, '');
  const enclosing = plain.replace(CLOSURE_PART, '');
  if (enclosing === plain) return [plain];
  const fileName = file.slice(file.lastIndexOf('/') + 1);
  const byName = `${fileName || packageOf(plain)}\n${enclosing.slice(enclosing.lastIndexOf('.') + 1)}`;
  return fileName && startLine > 0 ? [byName, `${fileName}\n${startLine}`] : [byName];
}

/** For each place, the number of the function that it is in. That is the number of one of its places. */
export function identifyFunctions(places: StackTable['places']): number[] {
  const parent = places.map((_, at) => at);
  const rootOf = (place: number): number => {
    let root = place;
    while (parent[root] !== root) root = parent[root] = parent[parent[root]];
    return root;
  };
  const firstWith = new Map<string, number>();
  places.forEach((place, at) => {
    for (const key of keysOf(place)) {
      if (!firstWith.has(key)) firstWith.set(key, at);
      parent[rootOf(at)] = rootOf(firstWith.get(key) as number);
    }
  });
  return parent.map(rootOf);
}
