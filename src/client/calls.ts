import type { GivenParameters, Reply, RouteName } from '../api/routes.js';
import { InputError } from '../text/errors.js';
import { ApiError } from './api-error.js';
import type { ApiRequest, Connection } from './connection.js';

/** Servers and proxies refuse URLs from 8 kB on. */
const MAX_ZOOM_URL_LENGTH = 4096;

type TimeName = 'from' | 'to' | 'baseFrom' | 'baseTo' | 'time';

/** A route's parameters, in which a time may also be a Date. */
export type Query<Name extends RouteName> = {
  readonly [Key in keyof GivenParameters<Name>]:
    | GivenParameters<Name>[Key]
    | (Key extends TimeName ? Date : never);
};

export type CallExtras = Pick<ApiRequest, 'headers' | 'body' | 'signal'>;

function requestFor(route: RouteName, parameters: object, extras: CallExtras): ApiRequest {
  const [method, template] = route.split(' ') as [ApiRequest['method'], string];
  const given = new Map<string, unknown>(Object.entries(parameters));
  const path = template.replace(/\{(\w+)\}/g, (_, name: string) => {
    const value = String(given.get(name) ?? '');
    // In a path, these would name another route.
    if (/^\.{0,2}$/.test(value)) throw new InputError(`"${value}" cannot be the ${name}`);
    given.delete(name);
    return encodeURIComponent(value);
  });
  const query = new URLSearchParams();
  for (const [name, value] of given) {
    for (const item of [value ?? []].flat())
      query.append(name, item instanceof Date ? item.toISOString() : String(item));
  }
  if (query.has('path') && String(query).length > MAX_ZOOM_URL_LENGTH) {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    return { ...extras, method: 'POST', path, headers, body: Buffer.from(String(query)) };
  }
  return { ...extras, method, path: query.size > 0 ? `${path}?${query}` : path };
}

function explainAbsence(error: unknown): never {
  if (error instanceof ApiError && error.isUnknownRoute)
    error.message = `${error.message}; autopgo's server has no /api/v1, so this needs hotedge's`;
  throw error;
}

export async function callForJson<Name extends RouteName>(
  connection: Connection,
  route: Name,
  parameters: Query<Name>,
  extras: CallExtras = {},
): Promise<Reply<Name>> {
  return connection.sendForJson<Reply<Name>>(requestFor(route, parameters, extras)).catch(explainAbsence);
}

export async function callForBytes<Name extends RouteName>(
  connection: Connection,
  route: Name,
  parameters: Query<Name>,
  extras: CallExtras = {},
): Promise<Uint8Array> {
  return connection.send(requestFor(route, parameters, extras)).catch(explainAbsence);
}
