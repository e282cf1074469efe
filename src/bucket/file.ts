import { hash, randomUUID } from 'node:crypto';
import { type BigIntStats, closeSync, constants, existsSync, fstatSync, statSync } from 'node:fs';
import { access, link, opendir, readdir, rename, rm, stat, statfs, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { explainFileError } from '../system/files.js';
import { mapConcurrently } from '../system/pacing.js';
import { HOUR } from '../text/duration.js';
import { codeOf } from '../text/errors.js';
import {
  ABSENT,
  type Bucket,
  BucketFullError,
  checkKey,
  DELETES_AT_ONCE,
  type Expected,
  type ObjectInfo,
  type StoredObject,
} from './bucket.js';
import { explainingDiskErrors, isDiskFull } from './disk-errors.js';
import { makeFolders, openFile, readFrom, syncFolder, writeSynced } from './durable-files.js';
import { prepareTicket, withFileLock } from './file-lock.js';

/** Unfinished writes and locks. It is inside the bucket because a rename cannot cross file systems. */
const WORK_FOLDER = '.tmp';
/** gocloud.dev keeps an object's attributes in a file of the same name plus this. */
const SIDECAR = '.attrs';
const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS'];
const STATS_AT_ONCE = 64;
const MAX_REMEMBERED_FOLDERS = 10_000;

const versionOf = (stats: BigIntStats): string => `${stats.ino}-${stats.mtimeNs}-${stats.size}`;

function infoOf(key: string, stats: BigIntStats): ObjectInfo {
  return { key, size: Number(stats.size), lastModified: Number(stats.mtimeMs), version: versionOf(stats) };
}

function ignoreMissing(error: unknown): undefined {
  if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
  throw error;
}

/** Each app's staging folder is listed every second, and is seldom there. This is far quicker than failing to open it. */
function isAbsent(path: string): boolean {
  try {
    return !statSync(path, { throwIfNoEntry: false });
  } catch {
    return false;
  }
}

async function removeSidecar(path: string): Promise<void> {
  if (existsSync(path + SIDECAR)) await unlink(path + SIDECAR).catch(() => {});
}

/** A bucket in a folder, made if need be. Any number of processes on one machine may share it. */
export async function openFileBucket(folder: string): Promise<Bucket> {
  const bucket = new FileBucket(resolve(folder));
  try {
    await bucket.prepare();
  } catch (error) {
    // A full disk must not keep what is stored from being read.
    if (!isDiskFull(error)) throw explainFileError(folder, error);
  }
  return explainingDiskErrors(bucket, resolve(folder));
}

class FileBucket implements Bucket {
  private readonly work: string;
  /** Folders whose own names are known to be on the disk. */
  private readonly durableFolders = new Set<string>();

  constructor(private readonly root: string) {
    this.work = join(root, WORK_FOLDER);
  }

  /** Makes the folders, and removes what killed writers left behind. */
  async prepare(): Promise<void> {
    const firstMade = await makeFolders(this.work);
    for (let made = this.work; firstMade && made.length >= firstMade.length; made = dirname(made)) {
      await syncFolder(dirname(made));
    }
    for (const name of await readdir(this.work)) {
      const path = join(this.work, name);
      const stats = await stat(path).catch(ignoreMissing);
      if (stats && !name.endsWith('.lock') && Date.now() - stats.mtimeMs > HOUR) {
        // A folder that cannot be changed can still be read.
        await rm(path, { recursive: true, force: true }).catch(() => {});
      }
    }
  }

  async get(key: string, range?: { start: number; end: number }): Promise<StoredObject | undefined> {
    const file = await openFile(this.pathOf(key), 'r').catch(ignoreMissing);
    if (file === undefined) return undefined;
    try {
      const stats = fstatSync(file, { bigint: true });
      if (!stats.isFile()) return undefined;
      const info = infoOf(key, stats);
      const start = range?.start ?? 0;
      const bytes = Buffer.allocUnsafeSlow(Math.max(0, Math.min(info.size, range?.end ?? info.size) - start));
      for (let length = 0; length < bytes.length; ) {
        const { bytesRead } = await readFrom(file, bytes, length, bytes.length - length, start + length);
        if (bytesRead === 0) throw new Error(`${key} was shortened while it was being read`);
        length += bytesRead;
      }
      return { ...info, bytes };
    } finally {
      closeSync(file);
    }
  }

  async stat(key: string): Promise<ObjectInfo | undefined> {
    const stats = await stat(this.pathOf(key), { bigint: true }).catch(ignoreMissing);
    return stats?.isFile() ? infoOf(key, stats) : undefined;
  }

  async put(key: string, bytes: Uint8Array, expected?: Expected): Promise<string | undefined> {
    const path = this.pathOf(key);
    for (let attempt = 1; ; attempt++) {
      try {
        await this.makeFolder(dirname(path));
        const version = await (typeof expected === 'string'
          ? this.putLocked(key, bytes, expected)
          : this.putDirectly(key, bytes, expected));
        // Also when the object was already there: its writer may have died before syncing.
        await syncFolder(dirname(path));
        return version;
      } catch (error) {
        // Someone removed a folder, or took us for dead and broke our lock.
        if (codeOf(error) !== 'ENOENT' || attempt === 5) throw error;
        this.durableFolders.clear();
        await makeFolders(this.work);
      }
    }
  }

  private async putDirectly(
    key: string,
    bytes: Uint8Array,
    expected?: typeof ABSENT,
  ): Promise<string | undefined> {
    const temporary = join(this.work, randomUUID());
    let isMoved = false;
    try {
      const version = versionOf(await writeSynced(temporary, bytes));
      await (expected === ABSENT ? link : rename)(temporary, this.pathOf(key));
      isMoved = expected !== ABSENT;
      return version;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return undefined;
      if (expected === ABSENT && NO_HARD_LINKS.includes(codeOf(error) ?? ''))
        return this.putLocked(key, bytes, ABSENT);
      throw error;
    } finally {
      if (!isMoved) await unlink(temporary).catch(() => {});
    }
  }

  private async putLocked(key: string, bytes: Uint8Array, expected: Expected): Promise<string | undefined> {
    let version: string | undefined;
    const write = async (file: string): Promise<void> => {
      version = versionOf(await writeSynced(file, bytes));
    };
    return (await this.changeIf(key, expected, (file) => rename(file, this.pathOf(key)), write))
      ? version
      : undefined;
  }

  /** Runs `move` if the object is as expected. Both callbacks get the path of a file in the lock's ticket. */
  private async changeIf(
    key: string,
    expected: Expected,
    move: (file: string) => Promise<void>,
    prepare?: (file: string) => Promise<void>,
  ): Promise<boolean> {
    const prepared = join(this.work, randomUUID());
    const lock = join(this.work, `${hash('sha256', key)}.lock`);
    try {
      const unlocked = await prepareTicket(prepared);
      await prepare?.(join(unlocked, 'object'));
      return await withFileLock(lock, prepared, async (ticket) => {
        if (((await this.stat(key))?.version ?? ABSENT) !== expected) return false;
        await move(join(ticket, 'object'));
        return true;
      });
    } finally {
      await rm(prepared, { recursive: true, force: true }).catch(() => {});
    }
  }

  async delete(key: string, expected?: string): Promise<boolean> {
    const path = this.pathOf(key);
    try {
      if (expected === undefined) await unlink(path);
      else if (!(await this.changeIf(key, expected, (file) => rename(path, file)))) return false;
    } catch (error) {
      // Taking the lock needs a little room, and deleting is how a full disk gets any.
      if (isDiskFull(error) && expected !== undefined)
        return (await this.stat(key))?.version === expected && this.delete(key);
      ignoreMissing(error);
      return expected === undefined;
    }
    await removeSidecar(path);
    await syncFolder(dirname(path)).catch(ignoreMissing);
    return true;
  }

  async deleteAll(keys: readonly string[]): Promise<void> {
    const paths = keys.map((key) => this.pathOf(key));
    await mapConcurrently(paths, DELETES_AT_ONCE, async (path) => {
      await unlink(path).catch(ignoreMissing);
      await removeSidecar(path);
    });
    for (const folder of new Set(paths.map(dirname))) await syncFolder(folder).catch(ignoreMissing);
  }

  async *list(folder: string): AsyncIterable<ObjectInfo> {
    const path = this.folderPath(folder);
    const entries = isAbsent(path)
      ? undefined
      : await opendir(path, { bufferSize: 256 }).catch(ignoreMissing);
    if (!entries) return;
    const keys: string[] = [];
    const describe = async (): Promise<ObjectInfo[]> =>
      (await Promise.all(keys.splice(0).map((key) => this.stat(key)))).filter((info) => info !== undefined);
    for await (const entry of entries) {
      if (/^\.|\\/.test(entry.name) || entry.name.endsWith(SIDECAR)) continue;
      if (entry.isDirectory()) yield* this.list(`${folder}${entry.name}/`);
      else if (keys.push(folder + entry.name) === STATS_AT_ONCE) yield* await describe();
    }
    yield* await describe();
  }

  async folders(folder: string): Promise<string[]> {
    const entries =
      (await readdir(this.folderPath(folder), { withFileTypes: true }).catch(ignoreMissing)) ?? [];
    return entries
      .filter((entry) => entry.isDirectory() && !entry.name.startsWith('.'))
      .map((entry) => entry.name);
  }

  async check(): Promise<void> {
    const usable = constants.R_OK | constants.W_OK | constants.X_OK;
    await access(this.root, usable);
    await access(this.work, usable).catch(ignoreMissing);
    if (!(await stat(this.root)).isDirectory()) throw new Error(`${this.root} is not a folder`);
    const { blocks, bavail, bfree, files, ffree } = await statfs(this.root);
    if (files > 0 && ffree === 0) throw new BucketFullError('the disk has no inodes left');
    if (blocks > 0 && (process.getuid?.() === 0 ? bfree : bavail) === 0)
      throw new BucketFullError('the disk is full');
  }

  async close(): Promise<void> {}

  private pathOf(key: string): string {
    checkKey(key);
    return join(this.root, key);
  }

  private folderPath(folder: string): string {
    return folder === '' ? this.root : this.pathOf(folder.slice(0, -1));
  }

  private async makeFolder(folder: string): Promise<void> {
    if (this.durableFolders.has(folder)) return;
    await makeFolders(folder);
    for (let made = folder; made !== this.root; made = dirname(made)) await syncFolder(dirname(made));
    if (this.durableFolders.size === MAX_REMEMBERED_FOLDERS) this.durableFolders.clear();
    this.durableFolders.add(folder);
  }
}
