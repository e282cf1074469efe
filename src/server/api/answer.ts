import type { CheckedParameters, Reply, RouteName } from '../../api/routes.js';
import type { Unwritten } from '../../api/unwritten.js';
import type { Bucket } from '../../bucket/bucket.js';
import type { History } from '../../history/history.js';
import type { Threads } from '../../system/threads.js';

export class Download {
  constructor(
    readonly name: string,
    readonly bytes: Uint8Array,
    readonly caching?: { readonly etag: string; readonly isImmutable: boolean },
  ) {}
}

/** A string is JSON that another thread has already written. */
export type Answer<Name extends RouteName> = Name extends unknown
  ? Reply<Name> extends Uint8Array
    ? Download
    : Unwritten<Reply<Name>> | string
  : never;

export interface QueryContext {
  readonly history: History;
  readonly bucket: Bucket;
  readonly threads: Threads;
  /** What the answers so far have lacked. */
  readonly warnings: () => readonly string[];
  readonly warn: (warning: string) => void;
  /** Aborted when the client goes away. */
  readonly signal: AbortSignal;
}

export type Handler<Name extends RouteName> = (
  parameters: CheckedParameters<Name>,
  context: QueryContext,
) => Promise<Answer<Name>>;

export type Handlers = { readonly [Name in RouteName]?: Handler<Name> };
