import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { ROOT } from './tools.js';

/** All that a built file can load: the folders of dist, and the packages. */
export function importsOf(entry) {
  const files = new Set([entry]);
  const packages = new Set();
  for (const file of files) {
    for (const [, name] of readFileSync(file, 'utf8').matchAll(
      /(?:\bfrom |\bimport[ (]|import\.meta\.url\)\()'([^']+)'/g,
    )) {
      if (name.startsWith('.')) files.add(join(dirname(file), name));
      else packages.add(name);
    }
  }
  const folders = new Set([...files].map((file) => relative(join(ROOT, 'dist'), file).split('/')[0]));
  return { folders: [...folders].sort(), packages: [...packages].sort() };
}
