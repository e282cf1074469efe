// The calls of autopgo's API.
import { checkAppName, toAppName } from '../text/app-name.js';
import { ApiError } from './api-error.js';
import type { Connection } from './connection.js';

export interface PublishedProfile {
  /** The app's name. */
  readonly key: string;
  readonly size: number;
  /** RFC 3339. */
  readonly lastModified: string;
}

/** The CPU profiles of `Shop.API` feed the default.pgo of `shop-api`. */
export function downloadProfile(
  connection: Connection,
  app: string,
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const name = /[a-z0-9]/i.test(app) ? toAppName(app) : checkAppName(app);
  return connection.send({ method: 'GET', path: `/api/profile/${name}`, signal });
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
  await connection.send({ method: 'DELETE', path: `/api/profile/${checkAppName(app)}` });
}
