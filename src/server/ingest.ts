import { createHash, randomBytes } from 'node:crypto';
import { Counter, type Registry } from 'prom-client';
import type { Bucket } from '../bucket/bucket.js';
import type { Selector } from '../history/history.js';
import { labelsMatcher } from '../history/selector.js';
import type { HistoryStore } from '../history/store.js';
import type { Arrival, Stored } from '../history/write/arrival.js';
import { storedAs, toNewProfile } from '../history/write/arrival.js';
import { inspectUploadTask } from '../history/write/inspect.js';
import type { Kind } from '../profile/kinds.js';
import type { Schedule } from '../profile/schedule.js';
import type { Labels } from '../profile/series-labels.js';
import { seriesLabels } from '../profile/series-labels.js';
import { forSending } from '../system/thread-calls.js';
import type { Threads } from '../system/threads.js';
import { toAppName } from '../text/app-name.js';
import { InputError } from '../text/errors.js';
import type { Courier } from '../worker/courier.js';
import type { Announce } from '../worker/events.js';
import { stagingFolder } from '../worker/keys.js';
import { stageUpload } from '../worker/waiting.js';
import { tooBusy } from './http/http-error.js';
import { traceProfilesTask } from './trace-profiles.js';

const MAX_UPLOADS_AT_ONCE = 1024;
/** About two seconds of merging. Past it, an upload would be late for the download. */
const MAX_BACKLOG = 1000;
const MAX_PROCESS_ID_LENGTH = 256;

export interface IngestSettings {
  readonly bucket: Bucket;
  readonly announce: Announce;
  readonly threads: Threads;
  readonly maxProfileBytes: number;
  /** In all the stacks of one profile. */
  readonly maxFrames?: number;
  readonly metrics: Registry;
  /** Without it, only what goes into default.pgo is accepted. */
  readonly history?: Pick<HistoryStore, 'append'>;
  /** Which CPU profiles go into default.pgo. The default is all. */
  readonly pgoSelector?: Selector;
  /** Without it, each upload for default.pgo is staged. */
  readonly courier?: Pick<Courier, 'hasWorker' | 'noteOwed'>;
  /** How many of an app's uploads wait to be merged, where the worker is in this process. */
  readonly backlog?: (app: string) => number;
}

export interface Upload extends Schedule {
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
  /** Keeps it out unless its content shows that Go's own profiler wrote it. */
  readonly mayBeForeign?: boolean;
  /** Refuses a malformed pprof. Otherwise it is repaired for history, and kept out of default.pgo. */
  readonly isStrict?: boolean;
}

export interface Receipt {
  /** 32 hexadecimal digits. */
  readonly id: string;
  readonly kind: Kind;
  /** Unix milliseconds. */
  readonly time: number;
  /** As stored, with `app` and `instance`. */
  readonly labels: Labels;
  /** `<app>/staging/<id>` for a profile that feeds default.pgo, staged or not, and `<app>/history/<id>` for any other. */
  readonly key: string;
  readonly warnings: readonly string[];
}

/** Stores a profile. By the time it returns, the profile is durable. */
export type Ingest = (upload: Upload) => Promise<Receipt>;

/** A retry gets the same id. The body and labels are part of it, so that a reused key cannot lose a different profile. */
function uploadId({ bytes, idempotencyKey, kind }: Upload, labels: Labels): string {
  if (!idempotencyKey) return randomBytes(16).toString('hex');
  const hash = createHash('sha256').update(JSON.stringify([idempotencyKey, kind, labels]));
  return hash.update(bytes).digest('hex').slice(0, 32);
}

const scheduleOf = ({ dueMillis, slot, standsFor }: Upload): Schedule | undefined =>
  (dueMillis ?? slot ?? standsFor) === undefined
    ? undefined
    : { dueMillis, slot, standsFor: standsFor ?? (slot ? 1 : undefined) };

/** The one way in for profiles, whatever protocol brought them. */
export function createIngest(settings: IngestSettings): Ingest {
  const { threads, maxProfileBytes: maxBytes, maxFrames, backlog, history, courier } = settings;
  const isForPgo = labelsMatcher(settings.pgoSelector ?? []);
  const byApp = { labelNames: ['app'] as const, registers: [settings.metrics] };
  const uploads = new Counter({ name: 'hotedge_uploads_total', help: 'Uploads acknowledged.', ...byApp });
  const uploadBytes = new Counter({
    name: 'hotedge_upload_bytes_total',
    help: 'Bytes of uploads acknowledged.',
    ...byApp,
  });
  let underWay = 0;

  const onlyInspect = async (arrival: Arrival): Promise<Stored> => {
    const inspection = await threads.run(inspectUploadTask, {
      ...arrival,
      bytes: forSending(arrival.bytes),
      onlyPgo: true,
    });
    const stored = storedAs(arrival, inspection, toNewProfile(arrival, inspection));
    if (stored.pgo) return stored;
    throw new InputError(
      'this server keeps no history, and the profile is not one for default.pgo; turn history on, or see --pgo-selector',
    );
  };

  /** Stores a trace's profiles of waiting, and returns warnings. Their ids follow from the trace's, so a retry adds none twice. */
  const addProfilesOfTrace = async (trace: Arrival, time: number): Promise<readonly string[]> => {
    const { profiles, warnings } = await threads
      .run(traceProfilesTask, { bytes: trace.bytes, maxBytes })
      .catch((error) => {
        if (!(error instanceof InputError)) throw error;
        return { profiles: [], warnings: [`the trace is stored, but gave no profiles: ${error.message}`] };
      });
    await Promise.all(
      profiles.map(({ kind, bytes }) => {
        const id = createHash('sha256').update(`${trace.id} ${kind}`).digest('hex').slice(0, 32);
        return history?.append({ ...trace, id, kind, bytes, time, counters: 'delta', pgo: undefined });
      }),
    );
    return warnings;
  };

  return async (upload) => {
    const labels = seriesLabels(upload.app, upload.instance, upload.labels);
    const app = toAppName(upload.app);
    const {
      bytes,
      kind,
      time,
      durationNanos,
      counters,
      isStrict,
      mayBeForeign,
      processId: process = '',
    } = upload;
    if (process.length > MAX_PROCESS_ID_LENGTH)
      throw new InputError(
        `a process id may have ${MAX_PROCESS_ID_LENGTH} characters, not ${process.length}`,
      );
    if (underWay >= MAX_UPLOADS_AT_ONCE)
      throw tooBusy(`${MAX_UPLOADS_AT_ONCE} uploads are already under way`);
    underWay++;
    try {
      const mayFeedPgo = (kind ?? 'cpu') === 'cpu' && !upload.skipPgo && isForPgo(labels);
      const pgo = mayFeedPgo ? (history && (await courier?.hasWorker()) ? 'owed' : 'staged') : undefined;
      if (pgo === 'staged' && (backlog?.(app) ?? 0) >= MAX_BACKLOG)
        throw tooBusy('uploads are coming faster than they can be merged');
      const id = uploadId(upload, labels);
      const arrival: Arrival = {
        ...{ id, labels, process, bytes, maxBytes, maxFrames, pgo, schedule: scheduleOf(upload) },
        ...{ kind, time, durationNanos, counters, isStrict, mayBeForeign },
      };
      // Both recognise a retry, so a retry completes an upload that stopped between them.
      const stored = await (history ? history.append(arrival) : onlyInspect(arrival));
      if (stored.pgo === 'staged') await stageUpload(settings, app, id, stored.converted ?? bytes);
      if (stored.pgo === 'owed') courier?.noteOwed(app);
      const ofTrace = stored.kind === 'trace' ? await addProfilesOfTrace(arrival, stored.time) : [];
      uploads.inc({ app });
      uploadBytes.inc({ app }, bytes.length);
      const key = (stored.pgo ? stagingFolder(app) : `${app}/history/`) + id;
      return {
        id,
        kind: stored.kind,
        time: stored.time,
        labels: stored.labels,
        key,
        warnings: [...stored.warnings, ...ofTrace],
      };
    } finally {
      underWay--;
    }
  };
}
