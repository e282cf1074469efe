// Not the typed client: its sockets would keep the host alive, and it is far more code to load.

import { randomUUID } from 'node:crypto';
import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { bearerHeader } from '../system/net/credentials.js';
import { explainNetworkError, parseHttpUrl, readReply, USUAL_API_URL } from '../system/net/http.js';
import { backoffMillis, withTimeLimit } from '../system/pacing.js';
import { KiB, MiB } from '../text/bytes.js';
import { SECOND } from '../text/duration.js';
import { excerpt, redactUrl } from '../text/printable.js';
import type { Identity } from './identity.js';
import type { Reporter } from './report.js';

const MAX_QUEUED_BYTES = 8 * MiB;
const MAX_QUEUED = 200;
/** A connection that is still being made cannot be told not to keep the process alive, so it gets little time. */
const CONNECT_MILLIS = 2 * SECOND;
const REPLY_MILLIS = 15 * SECOND;
const FLUSH_MILLIS = 3 * SECOND;
/** A profile that the server fails on this often is let go, as it holds up the rest. */
const MAX_FAULTS = 5;

export interface OwnProfile {
  readonly kind: 'cpu' | 'heap';
  readonly bytes: Uint8Array;
  readonly trigger?: 'memory';
}

export interface Control {
  readonly isPaused?: boolean;
  readonly frequencyMillis?: number;
  readonly kinds?: readonly string[];
}

/** Where the agent's profiles go. No method throws. */
export interface Destination {
  push(profile: OwnProfile): void;
  /** What an admin has set, if that can be found out. */
  readControl(): Promise<Control | undefined>;
  /** Makes a last try at what is waiting, for a few seconds at most. */
  flush(): Promise<void>;
}

export interface ServerOptions {
  /** The default is HOTEDGE_API_URL, or else http://localhost:8080. */
  readonly url?: string;
  /** One with the ingest scope. The default is HOTEDGE_TOKEN. */
  readonly token?: string;
}

export function pushTo(
  { url: address, token = process.env.HOTEDGE_TOKEN }: ServerOptions,
  { app, instance, labels }: Identity,
  report: Reporter,
): Destination {
  const { url, headers: credentials } = parseHttpUrl(address || process.env.HOTEDGE_API_URL || USUAL_API_URL);
  const base = redactUrl(url).replace(/\/+$/, '');
  const shared = { ...credentials, ...(token && bearerHeader(token)) };
  const call = (path: string, body?: Uint8Array, headers = {}): Promise<{ status: number; text: string }> =>
    new Promise((resolve, reject) => {
      const options = {
        method: body ? 'POST' : 'GET',
        headers: { ...shared, ...headers },
        agent: false,
        signal: AbortSignal.timeout(REPLY_MILLIS),
      };
      const request = (url.protocol === 'https:' ? secureRequest : plainRequest)(
        `${base}/api/v1/${path}`,
        options,
        (reply) => {
          readReply(reply, 16 * KiB).then(
            ({ bytes }) => resolve({ status: reply.statusCode ?? 0, text: bytes.toString() }),
            reject,
          );
        },
      );
      request.on('socket', (socket) => {
        socket.unref();
        setTimeout(
          () => socket.connecting && request.destroy(new Error('connecting timed out')),
          CONNECT_MILLIS,
        ).unref();
      });
      request.on('error', reject).end(body);
    });

  const queue: (OwnProfile & { readonly key: string; faults: number })[] = [];
  let sending: Promise<void> | undefined;
  let retry: NodeJS.Timeout | undefined;
  let failures = 0;
  const sendAll = async (): Promise<void> => {
    for (let [next] = queue; next; [next] = queue) {
      const { kind, bytes, trigger, key } = next;
      const query = new URLSearchParams({ app, instance, kind });
      for (const [name, value] of Object.entries({ ...labels, ...(trigger && { trigger }) }))
        query.append('label', `${name}=${value}`);
      const { status, text } = await call(`ingest?${query}`, bytes, { 'idempotency-key': key });
      const refusal = `HTTP ${status}, ${excerpt(/"message":"(.*?)","code"/.exec(text)?.[1] ?? '', 300)}`;
      const isFinal = [400, 413, 422].includes(status) || (status === 500 && ++next.faults >= MAX_FAULTS);
      if (status >= 300 && !isFinal) throw new Error(refusal);
      if (status >= 300) report.warn(`${base} refused a profile: ${refusal}`);
      if (queue[0] === next) queue.shift();
      failures = 0;
    }
  };
  const send = (): Promise<void> => {
    clearTimeout(retry);
    sending ??= sendAll()
      .catch((error) => {
        report.warn(
          `cannot send profiles to ${base} (${explainNetworkError(error)}); keeping the newest, and trying again`,
        );
        retry = setTimeout(send, backoffMillis(++failures, SECOND, 30 * SECOND)).unref();
      })
      .finally(() => {
        sending = undefined;
      });
    return sending;
  };
  return {
    push(profile) {
      queue.push({ ...profile, key: randomUUID(), faults: 0 });
      while (
        queue.length > MAX_QUEUED ||
        (queue.length > 1 && queue.reduce((size, { bytes }) => size + bytes.length, 0) > MAX_QUEUED_BYTES)
      ) {
        queue.shift();
        report.warn(`dropping the oldest profiles, as ${base} has not taken them`);
      }
      void send();
    },
    readControl: () =>
      call(`apps/${encodeURIComponent(app)}/control`)
        .then(({ status, text }) => (status === 200 ? JSON.parse(text) : undefined))
        .catch(() => undefined),
    // The time limit's timer is what keeps the process alive meanwhile.
    flush: () =>
      withTimeLimit(FLUSH_MILLIS, send())
        .catch(() => {})
        .then(() => clearTimeout(retry)),
  };
}
