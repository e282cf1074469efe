import { createSecureContext, type SecureContext } from 'node:tls';
import { InputError, messageOf } from '../../text/errors.js';
import { readSettingsText } from '../files.js';

/** Options of `https.request`. */
export interface ClientTls {
  readonly secureContext: SecureContext;
  readonly servername?: string;
  readonly rejectUnauthorized: boolean;
}

export interface TlsParts {
  /** PEM text. */
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  /** The certificates that the authority has revoked. */
  readonly crl?: string;
  readonly passphrase?: string;
  readonly serverName?: string;
  readonly isInsecure?: boolean;
}

export function clientTls(parts: TlsParts): ClientTls | undefined {
  const { ca, cert, key, crl, passphrase, serverName, isInsecure } = parts;
  if (!ca && !cert && !key && !serverName && !isInsecure) return undefined;
  if (!cert !== !key) throw new InputError('a client certificate needs its key, and a key its certificate');
  if (ca && !ca.includes('-----BEGIN '))
    throw new InputError(
      "the authority's certificate is not PEM; convert it with `openssl x509 -inform der`",
    );
  try {
    return {
      secureContext: createSecureContext({ ca, cert, key, crl, passphrase }),
      ...(serverName && { servername: serverName }),
      rejectUnauthorized: !isInsecure,
    };
  } catch (error) {
    throw new InputError(
      /CRL/.test(messageOf(error))
        ? 'the list of revoked certificates must be PEM'
        : `the client certificate must be PEM, with its ${passphrase ? 'key and its password' : 'unencrypted key'} (${messageOf(error)})`,
    );
  }
}

/** As `clientTls`, from the names of files. */
export function readClientTls({ ca, cert, key, crl, ...rest }: TlsParts): ClientTls | undefined {
  const read = (path: string | undefined): string | undefined => path && readSettingsText(path);
  return clientTls({ ...rest, ca: read(ca), cert: read(cert), key: read(key), crl: read(crl) });
}

export function bearerHeader(token: string): { authorization: string } {
  if (!/^[ -~]+$/.test(token))
    throw new InputError(
      'the token is empty, or has a line break or another character that a header cannot hold',
    );
  return { authorization: `Bearer ${token}` };
}

export const basicHeader = (userAndPassword: string): { authorization: string } => ({
  authorization: `Basic ${Buffer.from(userAndPassword).toString('base64')}`,
});

export const readToken = (path: string): string => readSettingsText(path).trim();

/** A reply's text without the secrets of the request, which some servers repeat in their errors. */
export function withoutSecrets(
  text: string,
  url: URL,
  headers: Readonly<Record<string, string | string[]>>,
): string {
  const [scheme, credentials = ''] = headers.authorization?.toString().split(' ') ?? [];
  const password =
    scheme === 'Basic'
      ? Buffer.from(credentials, 'base64')
          .toString()
          .replace(/^[^:]*:/, '')
      : '';
  const inQuery = [...url.searchParams].flatMap(([name, value]) =>
    ['seconds', 'debug', 'gc'].includes(name) ? [] : [value, encodeURIComponent(value)],
  );
  const inHeaders = Object.entries(headers).flatMap(([name, value]) =>
    name.endsWith('-token') ? value : [],
  );
  return [credentials, password, ...inQuery, ...inHeaders]
    .filter((secret) => secret.length > 2)
    .reduce((clean, secret) => clean.replaceAll(secret, '***'), text);
}
