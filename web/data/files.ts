import { MAX_PROFILE_BYTES } from '../../src/profile/limits.js';
import { formatBytes } from '../../src/text/bytes.js';
import { messageOf } from '../../src/text/errors.js';
import type { FileFacts } from '../workers/files.js';
import { address, go, linkTo } from './address.js';
import { createStore } from './store.js';
import { askFiles } from './workers.js';

export const openFiles = createStore<readonly FileFacts[]>([]);
export const fileProgress = createStore<{ readonly reading?: string; readonly problem?: string }>({});

/** Returns the names of those that could be read. A name that is taken gets a number. */
export async function addFiles(
  files: readonly { name: string; size?: number; arrayBuffer(): Promise<ArrayBuffer> }[],
): Promise<string[]> {
  askFiles.start();
  const [names, problems]: string[][] = [[], []];
  for (const file of files) {
    let { name } = file;
    for (let copy = 2; openFiles.get().some((open) => open.name === name); copy++)
      name = `${file.name} (${copy})`;
    fileProgress.set({ reading: name });
    try {
      if ((file.size ?? 0) > MAX_PROFILE_BYTES)
        throw new Error(
          `it is larger than the limit of ${formatBytes(MAX_PROFILE_BYTES)}; use the command line`,
        );
      const facts = await askFiles('open', { name, bytes: new Uint8Array(await file.arrayBuffer()) });
      openFiles.set([...openFiles.get(), facts]);
      names.push(name);
    } catch (error) {
      problems.push(`${name}: ${messageOf(error)}`);
    }
  }
  fileProgress.set({ problem: problems.join('\n') });
  return names;
}

/** Opens files that the user has just chosen, and shows the first. */
export async function showFiles(files: FileList | null | undefined): Promise<void> {
  if (!files?.length) return;
  const chosen = [...files];
  if (address.get().view !== 'files') go(linkTo('files'));
  const [file] = await addFiles(chosen);
  if (file) go(linkTo('files', { file }));
}

export function closeFile(name: string): void {
  openFiles.set(openFiles.get().filter((open) => open.name !== name));
  void askFiles('close', name);
}
