// libpq's TLS settings. The pg client has the same names for them, with other meanings.

import { existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity, type PeerCertificate } from 'node:tls';
import { readSettingsText } from '../../system/files.js';
import { readClientTls } from '../../system/net/credentials.js';
import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';

/** What each mode tries, in order. */
const TRANSPORTS = {
  disable: ['plain'],
  allow: ['plain', 'tls'],
  prefer: ['tls', 'plain'],
  require: ['tls'],
  'verify-ca': ['tls'],
  'verify-full': ['tls'],
  // The pg client's own. Unlike `require`, it passes over a root certificate.
  'no-verify': ['tls'],
} as const;
type Mode = keyof typeof TRANSPORTS;

/** What `ssl=` stands for. libpq takes `true`, and the others are the pg client's. */
const MODE_OF_SSL: Record<string, Mode> = {
  true: 'require',
  1: 'require',
  0: 'disable',
  false: 'disable',
  'no-verify': 'no-verify',
};

const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/cert.pem',
];

export interface PostgresTls {
  /** The URL without its TLS parameters. */
  readonly connectionString: string;
  readonly transports: readonly ('plain' | 'tls')[];
  readonly negotiation: string | undefined;
  /** Reads the files anew, since certificates rotate. */
  optionsFor(host: string): ConnectionOptions;
}

/** Unlike Node, libpq also finds an address among the DNS names, or as the common name. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const names = certificate.subjectaltname?.split(', ') ?? [];
  const hasAddresses = names.some((name) => name.startsWith('IP Address:'));
  const isNamed = names.includes(`DNS:${host}`) || (!hasAddresses && certificate.subject?.CN === host);
  return isIP(host) && isNamed ? undefined : checkServerIdentity(host, certificate);
}

function checkMode(mode: string, hasSystemRoots: boolean): Mode {
  if (!Object.hasOwn(TRANSPORTS, mode))
    throw new InputError(
      `sslmode is "${excerpt(mode)}"; use disable, allow, prefer, require, verify-ca or verify-full`,
    );
  if (hasSystemRoots && mode !== 'verify-full')
    throw new InputError(
      `anyone can get a certificate that sslrootcert=system trusts, so sslmode=${mode} would prove nothing; use verify-full`,
    );
  return mode as Mode;
}

export function postgresTls(url: string, env = process.env): PostgresTls {
  // Not by URL, which refuses a user with no host, as in postgres://me@/db?host=/run/postgresql.
  const [, address, query = ''] = /^([^?]*)(?:\?(.*))?$/s.exec(url) as string[];
  const parameters = new URLSearchParams(query.replaceAll('+', '%2B'));
  const given = (name: string): string | undefined => parameters.getAll(name).at(-1) || undefined;
  const setting = (name: string): string | undefined =>
    given(name) ?? (env[`PG${name.toUpperCase()}`] || undefined);
  const fileOf = (name: string, usual: string): string =>
    setting(name) ?? join(env.HOME || homedir(), '.postgresql', usual);
  const ifThere = (path: string): string | undefined => (existsSync(path) ? path : undefined);

  const hasSystemRoots = setting('sslrootcert') === 'system';
  const [ssl, negotiation] = [given('ssl'), setting('sslnegotiation')];
  const usualMode = hasSystemRoots ? 'verify-full' : negotiation === 'direct' ? 'require' : 'prefer';
  const mode = checkMode(
    given('sslmode') ?? (ssl && (MODE_OF_SSL[ssl] ?? ssl)) ?? setting('sslmode') ?? usualMode,
    hasSystemRoots,
  );
  const mustVerify = mode.startsWith('verify-');
  const findRoots = (): string | undefined => {
    if (hasSystemRoots) return env.SSL_CERT_FILE || SYSTEM_BUNDLES.find(ifThere);
    if (mode === 'no-verify') return undefined;
    return (mustVerify && setting('sslrootcert')) || ifThere(fileOf('sslrootcert', 'root.crt'));
  };
  const others = query.split('&').filter((pair) => pair && !/^(ssl\w*|uselibpqcompat)(=|$)/.test(pair));
  return {
    connectionString: others.length > 0 ? `${address}?${others.join('&')}` : address,
    transports: TRANSPORTS[mode],
    negotiation,
    optionsFor(host) {
      const [ca, cert] = [findRoots(), ifThere(fileOf('sslcert', 'postgresql.crt'))];
      // Node would take that for its own authorities.
      if (ca && !readSettingsText(ca).trim())
        throw new InputError(`${ca}: the file is empty; it should hold the authority's certificate`);
      const tls = readClientTls({
        ...{ ca, cert, key: cert && fileOf('sslkey', 'postgresql.key'), passphrase: given('sslpassword') },
        crl: ca && ifThere(fileOf('sslcrl', 'root.crl')),
      });
      // With no root file Node's own authorities verify, and their word is worth nothing without the name.
      const needsName = mode === 'verify-full' || (mustVerify && !ca);
      return {
        secureContext: tls?.secureContext,
        rejectUnauthorized: mustVerify || ca !== undefined,
        checkServerIdentity: (_, certificate) => (needsName ? checkName(host, certificate) : undefined),
      };
    },
  };
}
