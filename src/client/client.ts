// hotedge/client. Everything exported here must keep working in every later release.

import type { Reply, RouteName } from '../api/routes.js';
import type { Kind } from '../profile/kinds.js';
import { callForBytes, callForJson, type Query } from './calls.js';
import { type ConnectionOptions, connect } from './connection.js';
import { deleteProfile, downloadProfile, listPublishedProfiles, type PublishedProfile } from './pgo.js';
import { createUploader, type Upload, type UploadReceipt } from './uploader.js';

export { ApiError } from './api-error.js';
export type { ConnectionOptions as ClientOptions, Kind, PublishedProfile, Upload, UploadReceipt };

export interface CallOptions {
  /** Aborting it also stops the server's work. */
  readonly signal?: AbortSignal;
}

/** A query may be left out if none of its parameters is required. */
type Method<Name extends RouteName> =
  object extends Query<Name>
    ? (query?: Query<Name>, options?: CallOptions) => Promise<Reply<Name>>
    : (query: Query<Name>, options?: CallOptions) => Promise<Reply<Name>>;

const QUERIES = {
  apps: 'GET /api/v1/apps',
  kinds: 'GET /api/v1/kinds',
  labelNames: 'GET /api/v1/labels',
  labelValues: 'GET /api/v1/labels/{name}',
  profiles: 'GET /api/v1/profiles',
  timeline: 'GET /api/v1/timeline',
  top: 'GET /api/v1/top',
  flame: 'GET /api/v1/flame',
  sandwich: 'GET /api/v1/sandwich',
  lines: 'GET /api/v1/lines',
  graph: 'GET /api/v1/graph',
  tags: 'GET /api/v1/tags',
  diff: 'GET /api/v1/diff',
  findings: 'GET /api/v1/findings',
  why: 'GET /api/v1/why',
  status: 'GET /api/v1/status',
  advice: 'GET /api/v1/advice',
  leaks: 'GET /api/v1/leaks',
  goroutines: 'GET /api/v1/goroutines',
  setControl: 'POST /api/v1/apps/{app}/control',
  requestCapture: 'POST /api/v1/apps/{app}/capture',
  targets: 'GET /api/v1/targets',
  pgoProfiles: 'GET /api/v1/pgo',
  explainPgo: 'GET /api/v1/pgo/{app}/explain',
  pgoReleases: 'GET /api/v1/pgo/{app}/releases',
} as const;

type Queries = { readonly [Name in keyof typeof QUERIES]: Method<(typeof QUERIES)[Name]> };

/** Each method throws ApiError if the server refuses it or cannot be reached. */
export interface Client extends Queries {
  /** The matching profiles as one gzipped pprof. Its error has the status 404 if there are none. */
  readonly merge: Method<'GET /api/v1/merge'>;
  /** One profile as gzipped pprof, or an execution trace. */
  profile(id: string, options?: CallOptions): Promise<Uint8Array>;
  upload(upload: Upload, options?: CallOptions): Promise<UploadReceipt>;
  acceptedKinds(options?: CallOptions): Promise<readonly Kind[]>;
  deleteHistory(app: string): Promise<void>;
  /** An app's default.pgo. */
  downloadPgo(app: string, options?: CallOptions): Promise<Uint8Array>;
  /** A stable release by its digest, or the newest. */
  downloadRelease(app: string, digest?: string, options?: CallOptions): Promise<Uint8Array>;
  listPgo(): Promise<PublishedProfile[]>;
  deletePgo(app: string): Promise<void>;
  /** Ends its connections, and any calls under way. */
  close(): Promise<void>;
}

export function createClient(options: ConnectionOptions): Client {
  const connection = connect(options);
  const uploader = createUploader(connection);
  const queries = Object.entries(QUERIES).map(([name, route]) => [
    name,
    (query = {}, { signal }: CallOptions = {}) => callForJson(connection, route, query, { signal }),
  ]);
  return {
    ...(Object.fromEntries(queries) as Queries),
    merge: (query = {}, { signal } = {}) => callForBytes(connection, 'GET /api/v1/merge', query, { signal }),
    profile: (id, { signal } = {}) =>
      callForBytes(connection, 'GET /api/v1/profiles/{id}', { id }, { signal }),
    upload: (upload, { signal } = {}) => uploader.upload(upload, signal),
    acceptedKinds: ({ signal } = {}) => uploader.acceptedKinds(signal),
    deleteHistory: async (app) => void (await callForJson(connection, 'DELETE /api/v1/apps/{app}', { app })),
    downloadPgo: (app, { signal } = {}) => downloadProfile(connection, app, signal),
    downloadRelease: (app, release = 'stable', { signal } = {}) =>
      callForBytes(connection, 'GET /api/v1/pgo/{app}/releases/{release}', { app, release }, { signal }),
    listPgo: () => listPublishedProfiles(connection),
    deletePgo: (app) => deleteProfile(connection, app),
    close: connection.close,
  };
}
