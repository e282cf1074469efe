import { statSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';

/** Deletes the oldest of a folder's files whose names match, until they fit the limits. Other files are left alone, and so are the `keep` newest. */
export async function trimFolder(
  folder: string,
  ours: RegExp,
  limits: { readonly files: number; readonly bytes: number; readonly keep: number },
): Promise<void> {
  // The names start with the time.
  const newestFirst = (await readdir(folder))
    .filter((name) => ours.test(name))
    .sort()
    .reverse();
  let bytes = 0;
  for (const [at, name] of newestFirst.entries()) {
    bytes += statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
    if (at >= limits.keep && (at >= limits.files || bytes > limits.bytes))
      await rm(join(folder, name), { force: true });
  }
}

/** A name for `trimFolder` to sort, which any file system allows. */
export const datedName = (ending: string): string =>
  `${new Date().toISOString().replaceAll(':', '')}-${ending}`;
export const DATED_PROFILE = /^\d{4}-\d\d-\d\dT\d{6}\.\d{3}Z-(heap|goroutine)\.pprof$/;
