import type { CheckedParameters, Reply, RouteName } from '../../client/api/routes.js';
import type { History } from '../../history/history.js';

/** A reply before it is written, when an exact integer is still a bigint. */
export type Unwritten<Json> = number | string extends Json
  ? bigint
  : Json extends object
    ? { readonly [Key in keyof Json]: Unwritten<Json[Key]> }
    : Json;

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
  /** Aborted when the client goes away. */
  readonly signal: AbortSignal;
}

export type Handler<Name extends RouteName> = (
  parameters: CheckedParameters<Name>,
  context: QueryContext,
) => Promise<Answer<Name>>;

export type Handlers = { readonly [Name in RouteName]?: Handler<Name> };
