import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { PeerCertificate } from 'node:tls';
import { withoutSecrets } from '../../system/net/credentials.js';
import type { GetOptions, Route } from '../../system/net/get.js';
import { httpGet } from '../../system/net/get.js';
import { explainNetworkError, readReply } from '../../system/net/http.js';
import { proxyHint } from '../../system/net/proxy.js';
import { withDeadline } from '../../system/pacing.js';
import { formatBytes, KiB, MiB } from '../../text/bytes.js';
import { SECOND } from '../../text/duration.js';
import { codeOf, InputError, LimitError, messageOf } from '../../text/errors.js';
import { excerpt, redactUrl } from '../../text/printable.js';

export const API_MILLIS = 30 * SECOND;
const MAX_API_REPLY_BYTES = 128 * MiB;
/** Kubernetes names the pod and the account before it says what was denied. */
const MAX_REFUSAL_LENGTH = 600;

/** The HTTP API of Kubernetes, Consul or Nomad. */
export interface DiscoveryApi {
  readonly name: string;
  /** With any prefix of the path, and no slash at the end. */
  readonly url: string;
  readonly route?: Route;
  /** Asked for each request, since credentials rotate. */
  credentials(): Promise<Pick<GetOptions, 'headers' | 'tls'>>;
  /** Told that they were refused. */
  onRefused?(): void;
  /** What to check after a 403. */
  readonly permissions: string;
}

export type ApiQuery = Readonly<Record<string, string | undefined>>;

export class DiscoveryError extends InputError {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

export function apiUrl(api: DiscoveryApi, path: string, query: ApiQuery): URL {
  const url = new URL(api.url + path);
  for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
  return url;
}

function whyUnreachable(error: unknown): string {
  if (codeOf(error) === 'ABORT_ERR') return 'it did not answer in time';
  if (codeOf(error) === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    const names = (error as { cert?: PeerCertificate }).cert?.subjectaltname ?? 'another host';
    return `its TLS certificate is for ${excerpt(names)}; use such a name in the address, or as the TLS server name`;
  }
  if (/alert (bad certificate|certificate required|unknown ca)/.test(messageOf(error)))
    return 'it wants a client certificate, from an authority that it trusts';
  return explainNetworkError(error).replace(/; name its.*/, '; check its authority');
}

export const unreachable = (api: DiscoveryApi, error: unknown): unknown =>
  error instanceof InputError
    ? error
    : new DiscoveryError(
        `cannot reach ${api.name} at ${api.route?.socketPath ?? redactUrl(api.url)}: ${whyUnreachable(error)}`,
      );

/** The refusal in a reply that is not a success. */
export async function refusalIn(
  api: DiscoveryApi,
  reply: IncomingMessage,
  headers: GetOptions['headers'],
): Promise<DiscoveryError> {
  const { statusCode: status } = reply;
  const body = (await readReply(reply, 4 * KiB)).bytes.toString('utf8', 0, 4 * KiB);
  const said = withoutSecrets(
    /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(body)?.[1].replaceAll('\\"', '"') ?? body,
    new URL(api.url),
    headers,
  );
  const hint = api.route?.proxy || api.route?.socketPath ? '' : proxyHint(new URL(api.url));
  if (status === 401) api.onRefused?.();
  const remedy = { 401: '; the credentials are missing, wrong or expired', 403: `; ${api.permissions}` }[
    status ?? 0
  ];
  return new DiscoveryError(
    `${api.name} answered HTTP ${status} (${excerpt(said, status === 403 ? MAX_REFUSAL_LENGTH : 200)})${remedy ?? ''}${hint}`,
    status,
  );
}

export async function openReply(
  api: DiscoveryApi,
  path: string,
  query: ApiQuery,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const credentials = await api.credentials();
  const reply = await httpGet(apiUrl(api, path, query), { ...api.route, ...credentials, signal });
  if (reply.statusCode !== 200) throw await refusalIn(api, reply, credentials.headers);
  return reply;
}

export async function askApi<Json>(
  api: DiscoveryApi,
  path: string,
  query: ApiQuery,
  stopping: AbortSignal,
  onHeaders?: (headers: IncomingHttpHeaders) => void,
): Promise<Json> {
  try {
    return await withDeadline(API_MILLIS, stopping, async (signal) => {
      const reply = await openReply(api, path, query, signal);
      onHeaders?.(reply.headers);
      const { bytes, isWhole } = await readReply(reply, MAX_API_REPLY_BYTES);
      if (!isWhole)
        throw new LimitError(
          `${api.name} sent more than ${formatBytes(MAX_API_REPLY_BYTES)} at once; narrow the namespaces`,
        );
      return JSON.parse(bytes.toString());
    });
  } catch (error) {
    throw error instanceof SyntaxError
      ? new DiscoveryError(`${redactUrl(api.url)} did not answer in JSON; check that it is ${api.name}`)
      : unreachable(api, error);
  }
}
