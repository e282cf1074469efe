import type { Command } from 'commander';
import type { Connection, ConnectionOptions } from '../../client/connection.js';
import { readSettingsText } from '../../system/files.js';
import { USUAL_API_URL } from '../../system/net/http.js';
import { printWarning } from '../output/terminal.js';
import { durationOption } from './parsed.js';

export interface ConnectionFlags {
  readonly apiUrl: string;
  readonly token?: string;
  readonly tlsCa?: string;
  readonly apiTimeout: number;
}

/** The only flags that are also variables in a command whose other flags say what to read or delete. */
export const CONNECTION_VARIABLES = ['apiUrl', 'token', 'tlsCa', 'apiTimeout', 'logLevel'];

/** The flags of every command that talks to a server. */
export function addConnectionOptions(command: Command): Command {
  return command
    .option('-u, --api-url <url>', 'the address of the server', USUAL_API_URL)
    .option('--token <token>', 'a token for the server; HOTEDGE_TOKEN keeps it out of process lists')
    .option('--tls-ca <file>', "the certificate of the authority that signed the server's")
    .addOption(
      durationOption('--api-timeout <duration>', 'give up if the server is silent for this long', '1m'),
    );
}

const warned = new Set<string>();

function warnOnce(warning: string): void {
  if (!warned.has(warning)) printWarning(warning);
  warned.add(warning);
}

export async function connectWith(
  flags: ConnectionFlags,
  more?: Partial<ConnectionOptions>,
): Promise<Connection> {
  // Loaded here, as a report on a file takes these flags too and must start quickly.
  const { connect } = await import('../../client/connection.js');
  const ca = flags.tlsCa && readSettingsText(flags.tlsCa);
  const { apiUrl: url, token, apiTimeout: timeoutMillis } = flags;
  return connect({ url, token, ca, timeoutMillis, onWarning: warnOnce, ...more });
}

export async function withConnection<T>(
  flags: ConnectionFlags,
  use: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await connectWith(flags);
  try {
    return await use(connection);
  } finally {
    await connection.close();
  }
}
