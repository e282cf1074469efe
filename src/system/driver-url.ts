import { InputError } from '../text/errors.js';
import { excerpt, redactUrl } from '../text/printable.js';

/** Parses the URL of a bucket or a bus, and picks the driver for its scheme. */
export function findDriver<Driver>(
  text: string,
  drivers: Record<string, Driver>,
  example: string,
): [Driver, URL] {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const scheme = url?.protocol.slice(0, -1) ?? '';
  if (url && Object.hasOwn(drivers, scheme)) return [drivers[scheme], url];
  const schemes = Object.keys(drivers).map((name) => `${name}://`);
  throw new InputError(
    `there is no driver for "${excerpt(redactUrl(text))}"; the URL must start with ${schemes.join(' or ')}, as in ${example}`,
  );
}

/** Refuses a misspelt parameter, which would otherwise be ignored in silence. */
export function checkParameters(url: URL, known: readonly string[]): void {
  for (const name of url.searchParams.keys()) {
    if (!known.includes(name)) {
      throw new InputError(
        `${url.protocol}// has no parameter "${excerpt(name)}"; it takes ${known.join(', ')}`,
      );
    }
  }
}

/** As Go's strconv.ParseBool. */
export const isGoTrue = (text = ''): boolean => /^(1|t|true)$/i.test(text);

/** A parameter with no value is on. */
export const isSwitchedOn = (url: URL, name: string): boolean =>
  url.searchParams.has(name) && isGoTrue(url.searchParams.get(name) || 'true');

export function requiredVariable(name: string, example: string): string {
  const value = process.env[name]?.trim();
  if (value) return value;
  throw new InputError(`set ${name}, as in ${name}=${example}`);
}

/** What gocloud.dev takes in the URL of any AWS service. */
export const AWS_PARAMETERS = [
  'region',
  'endpoint',
  'profile',
  'role',
  'anonymous',
  'disable_https',
  'disableSSL',
  'hostname_immutable',
  'dualstack',
  'fips',
  'rate_limiter_capacity',
  'request_checksum_calculation',
  'response_checksum_validation',
  'awssdk',
];
