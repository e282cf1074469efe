// The calls of autopgo's API.
import { randomUUID } from 'node:crypto';
import { checkAppName } from '../pgo/app-name.js';
import { ApiError, type Connection } from './connection.js';

export interface PublishedProfile {
  /** The app's name. */
  readonly key: string;
  readonly size: number;
  /** RFC 3339. */
  readonly lastModified: string;
}

export interface UploadOptions {
  /** Uploads with the same key and content count once. The default is a new key for each call. */
  readonly idempotencyKey?: string;
  readonly signal?: AbortSignal;
}

export interface UploadReceipt {
  readonly key: string;
  readonly warnings?: readonly string[];
}

const pathOf = (app: string): string => `/api/profile/${checkAppName(app)}`;

export function uploadProfile(
  connection: Connection,
  app: string,
  body: Uint8Array,
  { idempotencyKey = randomUUID(), signal }: UploadOptions = {},
): Promise<UploadReceipt> {
  const headers = { 'content-type': 'application/octet-stream', 'idempotency-key': idempotencyKey };
  return connection.sendForJson({ method: 'POST', path: pathOf(app), headers, body, signal });
}

export function downloadProfile(connection: Connection, app: string): Promise<Uint8Array> {
  return connection.send({ method: 'GET', path: pathOf(app) });
}

export async function listPublishedProfiles(connection: Connection): Promise<PublishedProfile[]> {
  const reply = await connection.sendForJson<{ profiles?: PublishedProfile[] } | null>({
    method: 'GET',
    path: '/api/profile',
  });
  if (!Array.isArray(reply?.profiles))
    throw new ApiError('the reply is not a list of profiles; check --api-url', 200);
  return reply.profiles;
}

export async function deleteProfile(connection: Connection, app: string): Promise<void> {
  await connection.send({ method: 'DELETE', path: pathOf(app) });
}
