import { randomUUID } from 'node:crypto';
import type { Reply } from '../api/routes.js';
import { detectKind, type Kind } from '../profile/kinds.js';
import { decodeProfile } from '../profile/pprof/decode.js';
import { isTrace } from '../profile/pprof/not-pprof.js';
import type { Labels } from '../profile/series-labels.js';
import { checkAppName } from '../text/app-name.js';
import { MINUTE } from '../text/duration.js';
import { InputError } from '../text/errors.js';
import { ApiError } from './api-error.js';
import { callForJson, type Query } from './calls.js';
import type { Connection } from './connection.js';
import { refuseHeapDump } from './refuse-dump.js';

/** A server may be replaced, or restarted with history on. */
const REMEMBER_MILLIS = 5 * MINUTE;

export interface Upload extends Omit<Query<'POST /api/v1/ingest'>, 'label'> {
  readonly bytes: Uint8Array;
  readonly labels?: Labels;
  /** Uploads with the same key and content count once. The default is a new key for each call. */
  readonly idempotencyKey?: string;
}

/** autopgo's server gives none of it, and gets a warning if it drops labels. */
export type UploadReceipt = Partial<Reply<'POST /api/v1/ingest'>> & { readonly warnings: string[] };

export interface Uploader {
  acceptedKinds(signal?: AbortSignal): Promise<readonly Kind[]>;
  upload(upload: Upload, signal?: AbortSignal): Promise<UploadReceipt>;
}

const isMissing = (error: unknown): boolean =>
  error instanceof ApiError && (error.status === 404 || error.status === 405);

/** autopgo's server takes any pprof, and its worker then stops at the first that is not of CPU. */
function checkForAutopgo({ bytes, kind = 'cpu' }: Upload): void {
  const found = kind !== 'cpu' ? kind : isTrace(bytes) ? 'trace' : detectKind(decodeProfile(bytes));
  if (found === 'cpu') return;
  throw new InputError(
    `the server has only autopgo's routes, which take CPU profiles; send ${found} profiles to a hotedge server`,
  );
}

/** Sends profiles to hotedge's server, or to autopgo's, which it tells apart by asking. */
export function createUploader(connection: Connection): Uploader {
  let known: { readonly kinds: readonly Kind[] | undefined; readonly until: number } | undefined;

  /** Nothing, for autopgo's server. */
  const askKinds = async (signal?: AbortSignal): Promise<readonly Kind[] | undefined> => {
    if (known && performance.now() < known.until) return known.kinds;
    const reply = await callForJson(connection, 'GET /api/v1/ingest', {}, { signal }).catch((error) =>
      isMissing(error) ? undefined : Promise.reject(error),
    );
    known = { kinds: reply?.kinds, until: performance.now() + REMEMBER_MILLIS };
    return known.kinds;
  };

  return {
    acceptedKinds: async (signal) => (await askKinds(signal)) ?? ['cpu'],

    async upload(upload, signal) {
      refuseHeapDump(upload.bytes);
      const { bytes: body, labels = {}, idempotencyKey = randomUUID(), ...parameters } = upload;
      const headers = { 'content-type': 'application/octet-stream', 'idempotency-key': idempotencyKey };
      const label = Object.entries(labels).map(([name, value]) => {
        if (name.includes('=')) throw new InputError(`a label's name cannot have "=", as "${name}" has`);
        return `${name}=${value}`;
      });
      const extras = { headers, body, signal };
      if (await askKinds(signal)) {
        // Only this route is ever sent other kinds, so a stale answer can do no harm.
        return callForJson(connection, 'POST /api/v1/ingest', { ...parameters, label }, extras).catch(
          (error) => {
            if (isMissing(error)) known = undefined;
            throw error;
          },
        );
      }
      checkForAutopgo(upload);
      await connection.send({ method: 'POST', path: `/api/profile/${checkAppName(upload.app)}`, ...extras });
      return { warnings: label.length > 0 ? ["autopgo's server does not keep labels"] : [] };
    },
  };
}
