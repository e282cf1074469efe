// Connections to PostgreSQL, with TLS or without as `sslmode` says, and what to tell the user when they fail.

import pg from 'pg';
import { explainNetworkError } from '../../system/net/http.js';
import { MINUTE, SECOND } from '../../text/duration.js';
import { codeOf, InputError, messageOf, UnavailableError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { postgresTls } from './postgres-tls.js';

const MAX_CONNECTIONS = 4;
const [INT8, NUMERIC] = [20, 1700];
/** SQLSTATE classes that pass: the connection, a rollback, resources, and an operator's doing. */
const PASSING = /^(08|25|40|53|57|58)/;
const NO_TLS = /does not support SSL/;

const TLS_REMEDIES: [RegExp, string][] = [
  [NO_TLS, 'it does not offer TLS; turn that on, or use sslmode=prefer'],
  [
    /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/,
    'its certificate is not trusted; name its authority in sslrootcert or PGSSLROOTCERT',
  ],
  [
    /ERR_TLS_CERT_ALTNAME_INVALID/,
    'its certificate is for another host; use that name, or sslmode=verify-ca',
  ],
  [
    /ALERT_(UNKNOWN_CA|BAD_CERTIFICATE|CERTIFICATE)/,
    'it did not accept the client certificate; check sslcert',
  ],
];

/** It lasts until the user mends a setting. */
export class DatabaseRefusal extends UnavailableError {}

/** Wrong credentials, names or certificates are for the user to mend. All else that is not our SQL's fault is an outage. */
export function explainPostgresError(name: string, error: unknown): unknown {
  const tlsRemedy =
    error instanceof InputError
      ? error.message
      : TLS_REMEDIES.find(([pattern]) => pattern.test(codeOf(error) ?? messageOf(error)))?.[1];
  if (tlsRemedy) return new DatabaseRefusal(`${name} cannot be used: ${tlsRemedy}`);
  if (!(error instanceof pg.DatabaseError) || PASSING.test(error.code ?? ''))
    return new UnavailableError(`${name} cannot be used: ${explainNetworkError(error)}`);
  const remedy = /encryption|certificate/.test(error.message)
    ? 'check sslmode and sslcert in --database-url, and pg_hba.conf'
    : 'check --database-url, and that the role may create tables';
  return /^(28|3D|3F|42501)/.test(error.code ?? '')
    ? new DatabaseRefusal(`${name} refused: ${excerpt(error.message, 200)}; ${remedy}`)
    : error;
}

/** Whether the server was reached and turned this transport down, so that the other may work. */
function isTurnedDown(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return error.code?.startsWith('28') ?? false;
  return (
    !/^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|E\w+UNREACH)$/.test(codeOf(error) ?? '') &&
    !/timeout/.test(messageOf(error))
  );
}

/** Of the two transports' failures, the one that got further. */
const mostTelling = (failures: unknown[]): unknown =>
  failures.find((error) => !NO_TLS.test(messageOf(error)) && !/pg_hba/.test(messageOf(error))) ??
  failures.find((error) => error instanceof pg.DatabaseError) ??
  failures[0];

export interface Pool {
  connect(): Promise<pg.PoolClient>;
  end(): Promise<void>;
}

export function openPool(url: string, env = process.env): Pool {
  const { connectionString, transports, negotiation, optionsFor } = postgresTls(url, env);
  const settings = {
    connectionString,
    fallback_application_name: 'hotedge',
    max: MAX_CONNECTIONS,
    min: 1,
    keepAlive: true,
    connectionTimeoutMillis: 10 * SECOND,
    query_timeout: 2 * MINUTE,
    // Times, sizes and 48-bit ids all fit a double.
    types: {
      getTypeParser: ((type: number) =>
        type === INT8 || type === NUMERIC
          ? Number
          : pg.types.getTypeParser(type)) as typeof pg.types.getTypeParser,
    },
  };
  const plain = { ...settings, ssl: false, sslnegotiation: 'postgres' as const };
  const { host } = new pg.Client(plain);
  // A Unix socket never has TLS, whatever the mode.
  const ways = (host.startsWith('/') ? ['plain'] : transports).map((transport) => {
    const ssl = transport === 'tls' && {};
    const pool = new pg.Pool(ssl ? { ...settings, ssl, sslnegotiation: negotiation as 'direct' } : plain);
    // A lost connection shows in the next query.
    pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
    return { pool, ssl };
  });
  return {
    async connect() {
      const failures: unknown[] = [];
      // The second choice is kept only for as long as it has connections.
      for (const { pool, ssl } of ways[1]?.pool.totalCount ? [ways[1], ways[0]] : ways) {
        try {
          if (ssl && pool.idleCount === 0 && pool.totalCount < MAX_CONNECTIONS)
            Object.assign(ssl, optionsFor(host));
          return await pool.connect();
        } catch (error) {
          if (!isTurnedDown(error)) throw error;
          failures.push(error);
        }
      }
      throw mostTelling(failures);
    },
    end: async () => void (await Promise.all(ways.map(({ pool }) => pool.end()))),
  };
}
