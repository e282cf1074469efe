// What all object stores need around their clients: retries, time limits, and honest conditional writes.

import { randomUUID } from 'node:crypto';
import { explainNetworkError } from '../system/net/http.js';
import { backoffMillis, mapConcurrently, sleep, withTimeLimit } from '../system/pacing.js';
import { MINUTE, SECOND } from '../text/duration.js';
import { InputError, messageOf, UnavailableError } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import type { Bucket, ByteRange, Expected, ObjectInfo, StoredObject } from './bucket.js';
import { ABSENT, checkKey, DELETES_AT_ONCE } from './bucket.js';
import { faultOfConditions } from './probe.js';

const TRIES = 5;
const REQUEST_MILLIS = 2 * MINUTE;
const PROBE_FOLDER = '_probe/';
/** So many lost races in a row cast doubt on the store, which is then probed again. */
const SUSPICIOUS_LOSSES = 5;

export interface Page {
  readonly objects: readonly ObjectInfo[];
  /** Whole prefixes, each ending in a slash. */
  readonly folders: readonly string[];
  readonly next?: string;
}

/** One try of each request, with the client's own retries off. A refusal is an error that `statusOf` understands. */
export interface StoreDriver {
  /** For messages, as in `s3://profiles`. */
  readonly name: string;
  get(key: string, range?: ByteRange): Promise<StoredObject>;
  stat(key: string): Promise<ObjectInfo>;
  put(key: string, bytes: Uint8Array, expected?: Expected): Promise<string>;
  delete(key: string, expected?: string): Promise<unknown>;
  /** Up to 1,000. */
  deleteAll?(keys: readonly string[]): Promise<void>;
  page(
    prefix: string,
    options: { readonly isShallow?: boolean; readonly token?: string; readonly limit?: number },
  ): Promise<Page>;
  /** The HTTP status, or nothing if there was no reply. */
  statusOf(error: unknown): number | undefined;
  /** The store's own words, where the error's message lacks them. */
  reasonOf?(error: unknown): string | undefined;
  /** Whether a 404 is about the bucket and not the key. */
  lacksBucket(error: unknown): boolean;
  /** Switches between the two ways to spell a version in a condition, if stores of this kind differ in that. */
  respell?(): void;
  /** A setting of the bucket that its owner would want to change. */
  advice?(): Promise<string | undefined>;
  close?(): void;
}

export interface RemoteOptions {
  readonly onWarning?: (message: string) => void;
  /** Where the bucket's own keys start. Permissions may end there. */
  readonly prefix?: string;
}

/** A refusal that no retry will mend. It is still an outage to whoever uploads. */
class StoreRefusal extends UnavailableError {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

/** A Range header's size, after the slash, or else the body's. */
export const wholeSize = (contentRange: string | undefined, bytes: Uint8Array): number =>
  Number(contentRange?.split('/')[1] ?? bytes.length);

export class RemoteBucket implements Bucket {
  readonly isRemote = true;
  private honoursConditions: Promise<boolean> | undefined;
  private hasHonouredConditions = false;
  private lossesInARow = 0;
  private lastEmulated: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly driver: StoreDriver,
    private readonly options: RemoteOptions,
  ) {}

  /** Fails on what the user must mend. A store that is only away is looked at again on first use. */
  async open(): Promise<Bucket> {
    try {
      await this.check();
      // A role that may only use objects is refused a look at the settings.
      const advice = await withTimeLimit(5 * SECOND, Promise.resolve(this.driver.advice?.())).catch(() => {});
      if (advice) this.options.onWarning?.(advice);
    } catch (error) {
      if (error instanceof StoreRefusal) throw new InputError(error.message);
      this.options.onWarning?.(`${messageOf(error)}; starting anyway, and trying again`);
    }
    return this;
  }

  /** Returns the status in place of a result, if it is one of `answers`. */
  private async request<Result>(
    send: () => Promise<Result>,
    answers: readonly number[] = [],
    tries = TRIES,
  ): Promise<Result | number> {
    const { driver } = this;
    for (let attempt = 1; ; attempt++) {
      try {
        return await withTimeLimit(REQUEST_MILLIS, send());
      } catch (error) {
        const status = driver.statusOf(error);
        if (status === 404 && driver.lacksBucket(error))
          throw new StoreRefusal(`${driver.name} does not exist; create it, or check the URL`);
        if (status && answers.includes(status)) return status;
        const cause = status
          ? `HTTP ${status}, ${excerpt(driver.reasonOf?.(error) ?? messageOf(error).split('\n')[0])}`
          : explainNetworkError(error);
        const isFinal = status
          ? (status < 500 || status === 501) && ![408, 409, 429].includes(status)
          : /credential/i.test(cause);
        if (isFinal)
          throw new StoreRefusal(
            `${driver.name} refused (${cause}); check its credentials, permissions, quota and region`,
            status,
          );
        if (attempt >= tries) throw new UnavailableError(`${driver.name} cannot be used: ${cause}`);
        await sleep(backoffMillis(attempt, 150, 2 * SECOND));
      }
    }
  }

  async get(key: string, range?: ByteRange): Promise<StoredObject | undefined> {
    const found =
      range && range.end <= range.start
        ? 416
        : await this.request(() => this.driver.get(key, range), [404, 416]);
    if (typeof found !== 'number') return found;
    const info = found === 416 ? await this.stat(key) : undefined;
    return info && { ...info, bytes: new Uint8Array() };
  }

  async stat(key: string): Promise<ObjectInfo | undefined> {
    const found = await this.request(() => this.driver.stat(key), [404]);
    return typeof found === 'number' ? undefined : found;
  }

  async put(key: string, bytes: Uint8Array, expected?: Expected): Promise<string | undefined> {
    checkKey(key);
    if (expected === undefined) return this.putIf(key, bytes);
    if (await this.probe()) {
      const version = await this.putIf(key, bytes, expected);
      if (expected !== ABSENT) this.lossesInARow = version === undefined ? this.lossesInARow + 1 : 0;
      if (this.lossesInARow >= SUSPICIOUS_LOSSES)
        [this.honoursConditions, this.lossesInARow] = [undefined, 0];
      return version;
    }
    // Right within this process, which is all that such a store allows.
    const writing = this.lastEmulated.then(async () =>
      ((await this.stat(key))?.version ?? ABSENT) === expected ? this.putIf(key, bytes) : undefined,
    );
    this.lastEmulated = writing.catch(() => {});
    return writing;
  }

  private async putIf(key: string, bytes: Uint8Array, expected?: Expected): Promise<string | undefined> {
    let mayHaveWritten = false;
    const send = (): Promise<string> =>
      this.driver.put(key, bytes, expected).catch((error) => {
        mayHaveWritten ||= (this.driver.statusOf(error) ?? 500) >= 500;
        throw error;
      });
    const version = await this.request(
      send,
      expected === undefined ? [] : expected === ABSENT ? [412] : [412, 404],
    );
    if (typeof version === 'string') return version;
    if (!mayHaveWritten) return undefined;
    // The condition may have failed on our own write, whose reply was lost.
    const current = await this.get(key);
    if (current && Buffer.compare(current.bytes, bytes) === 0) return current.version;
    throw new UnavailableError(`${this.driver.name} did not say whether a write happened`);
  }

  async delete(key: string, expected?: string): Promise<boolean> {
    // Few stores besides the clouds' own heed the condition on a delete.
    if (expected !== undefined && (await this.stat(key))?.version !== expected) return false;
    const status = await this.request(
      () => this.driver.delete(key, expected).then(() => undefined),
      [404, 412, 501],
    );
    if (status === 501 && expected !== undefined) return this.delete(key);
    return status === undefined || (status === 404 && expected === undefined);
  }

  async deleteAll(keys: readonly string[]): Promise<void> {
    const { deleteAll } = this.driver;
    for (let at = 0; at < keys.length; at += 1000) {
      const some = keys.slice(at, at + 1000);
      // Some S3 compatibles lack the call, or want an older checksum on it.
      const isDone =
        deleteAll &&
        some.length > 1 &&
        (await this.request(() => deleteAll(some), [400, 405, 501])) === undefined;
      if (!isDone) await mapConcurrently(some, DELETES_AT_ONCE, (key) => this.delete(key));
    }
  }

  private async *pages(prefix: string, isShallow: boolean): AsyncGenerator<Page> {
    let token: string | undefined;
    do {
      const page = (await this.request(() => this.driver.page(prefix, { isShallow, token }))) as Page;
      yield page;
      if (token && page.next === token)
        throw new UnavailableError(`${this.driver.name} sends the same page of a listing again and again`);
      token = page.next;
    } while (token);
  }

  async *list(folder: string): AsyncIterable<ObjectInfo> {
    // Consoles make empty objects that stand for folders.
    for await (const { objects } of this.pages(folder, false))
      yield* objects.filter(({ key }) => !key.endsWith('/'));
  }

  async folders(folder: string): Promise<string[]> {
    const names = new Set<string>();
    for await (const { folders } of this.pages(folder, true))
      for (const path of folders) names.add(path.slice(folder.length, -1));
    return [...names];
  }

  async check(): Promise<void> {
    await this.request(() => this.driver.page(this.options.prefix ?? '', { limit: 1 }), [], 1);
    await this.probe();
  }

  async close(): Promise<void> {
    this.driver.close?.();
  }

  /** Whether the store takes a write whose condition holds, and refuses one whose condition fails. */
  private probe(): Promise<boolean> {
    this.honoursConditions ??= this.testConditions().catch((error) => {
      this.honoursConditions = undefined;
      throw error;
    });
    return this.honoursConditions;
  }

  private async testConditions(): Promise<boolean> {
    const { driver, options } = this;
    const key = `${options.prefix ?? ''}${PROBE_FOLDER}${randomUUID()}`;
    const isUnsupported = (error: unknown): boolean =>
      error instanceof StoreRefusal && (error.status === 400 || error.status === 501);
    const fault = await faultOfConditions({
      write: (expected) =>
        this.putIf(key, Buffer.from(randomUUID()), expected).then(
          (version) => version !== undefined,
          (error) => (isUnsupported(error) ? false : Promise.reject(error)),
        ),
      version: async () => (await this.get(key))?.version ?? '',
      respell: driver.respell,
    });
    // It may be that no write at all is taken, and then the store says why.
    if (fault) await this.putIf(key, Buffer.from(fault));
    await this.delete(key);
    this.hasHonouredConditions ||= !fault;
    if (!fault) return true;
    // Other processes may be relying on the conditions, so it is not safe to go on without them.
    if (this.hasHonouredConditions)
      throw new UnavailableError(`${driver.name} now ${fault}; check the store, and any proxy before it`);
    options.onWarning?.(
      `${driver.name} ${fault}. Uploads are still durable, and one server with one worker is safe. ` +
        'A second worker, even briefly during a rollout, can lose or double profiles in default.pgo, and a second server can do so in history',
    );
    return false;
  }
}
