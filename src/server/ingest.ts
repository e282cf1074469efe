import { createHash, randomBytes } from 'node:crypto';
import { Counter, type Registry } from 'prom-client';
import { ABSENT, type Bucket } from '../bucket/bucket.js';
import type { Labels } from '../history/history.js';
import type { Kind } from '../history/kinds.js';
import { seriesLabels } from '../history/labels.js';
import { toAppName } from '../pgo/app-name.js';
import type { Announce } from '../pgo/events.js';
import { stagingFolder } from '../pgo/keys.js';
import type { Threads } from '../system/threads.js';
import { tooBusy } from './http-error.js';
import { inspectUploadTask } from './inspect-upload.js';

const MAX_UPLOADS_AT_ONCE = 1024;
/** About two seconds of merging. Past it, an upload would be late for the download. */
const MAX_BACKLOG = 1000;

export interface IngestSettings {
  readonly bucket: Bucket;
  readonly announce: Announce;
  readonly threads: Threads;
  readonly maxProfileBytes: number;
  readonly metrics: Registry;
  /** How many of an app's uploads wait to be merged, where the worker is in this process. */
  readonly backlog?: (app: string) => number;
}

export interface Upload {
  /** Kept as given in history. CPU profiles feed the default.pgo of `toAppName(app)`. */
  readonly app: string;
  /** A profile in any format that `parseProfile` reads, or a Go execution trace. */
  readonly bytes: Uint8Array;
  /** Checked against the content, from which it is otherwise read. It tells block from mutex. */
  readonly kind?: Kind;
  /** Other tools' names for `version`, `commit`, `env` and `repository` are changed to those. */
  readonly labels?: Labels;
  /** Becomes the label `instance`. */
  readonly instance?: string;
  /** Differs after a restart, and between processes that share their labels. It is not a label. */
  readonly processId?: string;
  /** Unix milliseconds, for a profile that has no time or one in 1970. The default is now. */
  readonly time?: number;
  /** For a profile that states no duration. */
  readonly durationNanos?: bigint;
  /**
   * What allocations and contention hold. Unless stated, they are `cumulative`, since the process
   * started, if the upload has an instance or a process id and the profile has no duration of its own.
   */
  readonly counters?: 'delta' | 'cumulative';
  /** The same on each try of one upload. */
  readonly idempotencyKey?: string;
  /** Keeps a CPU profile out of default.pgo, as for a runtime that is not Go. */
  readonly skipPgo?: boolean;
}

export interface Receipt {
  /** 32 hexadecimal digits. */
  readonly id: string;
  readonly kind: Kind;
  /** Unix milliseconds. */
  readonly time: number;
  /** As stored, with `app` and `instance`. */
  readonly labels: Labels;
  /** `<app>/staging/<id>` for a profile that feeds default.pgo, and `<app>/history/<id>` for any other. */
  readonly key: string;
  readonly warnings: readonly string[];
}

/** Stores a profile. By the time it returns, the profile is durable. */
export type Ingest = (upload: Upload) => Promise<Receipt>;

/** A retry gets the same id. The body is part of it, so that a reused key cannot lose a different profile. */
function uploadId({ bytes, idempotencyKey }: Upload): string {
  if (!idempotencyKey) return randomBytes(16).toString('hex');
  return createHash('sha256').update(JSON.stringify(idempotencyKey)).update(bytes).digest('hex').slice(0, 32);
}

/** The one way in for profiles, whatever protocol brought them. */
export function createIngest(settings: IngestSettings): Ingest {
  const { bucket, announce, threads, maxProfileBytes, backlog } = settings;
  const byApp = { labelNames: ['app'] as const, registers: [settings.metrics] };
  const uploads = new Counter({ name: 'hotedge_uploads_total', help: 'Uploads acknowledged.', ...byApp });
  const uploadBytes = new Counter({
    name: 'hotedge_upload_bytes_total',
    help: 'Bytes of uploads acknowledged.',
    ...byApp,
  });
  let underWay = 0;

  return async (upload) => {
    const labels = seriesLabels(upload.app, upload.instance, upload.labels);
    const app = toAppName(upload.app);
    if (underWay >= MAX_UPLOADS_AT_ONCE)
      throw tooBusy(`${MAX_UPLOADS_AT_ONCE} uploads are already under way`);
    if ((backlog?.(app) ?? 0) >= MAX_BACKLOG)
      throw tooBusy('uploads are coming faster than they can be merged');
    underWay++;
    try {
      const { bytes } = upload;
      const { regzipped, warnings } = await threads.run(inspectUploadTask, {
        bytes,
        maxBytes: maxProfileBytes,
      });
      const id = uploadId(upload);
      const key = stagingFolder(app) + id;
      await bucket.put(key, regzipped ?? bytes, ABSENT);
      announce('profile.uploaded', { app, profileKey: key });
      uploads.inc({ app });
      uploadBytes.inc({ app }, bytes.length);
      return { id, kind: 'cpu', time: upload.time ?? Date.now(), labels, key, warnings };
    } finally {
      underWay--;
    }
  };
}
