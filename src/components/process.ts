import { createSecureContext } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import { collectDefaultMetrics, Registry } from 'prom-client';
import { closeListener, createListener, type ListenerSettings, listen } from '../server/http/listener.js';
import { addOperationRoutes, type Dependency } from '../server/http/operations.js';
import { type Grant, readTokensFile } from '../server/tokens.js';
import { tuneCompilerForServing } from '../system/compiler-flags.js';
import { readSettingsText } from '../system/files.js';
import { type Log, type LogLevel, openLog } from '../system/log.js';
import { VERSION } from '../system/version.js';
import { SECOND } from '../text/duration.js';
import { InputError, messageOf } from '../text/errors.js';

/** Inside Kubernetes' 30 seconds. Everything acknowledged is already durable, so being cut short loses nothing. */
const SHUTDOWN_MILLIS = 25 * SECOND;

export interface ProcessFlags {
  readonly port: number;
  readonly host: string;
  readonly ingestToken?: string[];
  readonly readToken?: string[];
  readonly adminToken?: string[];
  readonly tokensFile?: string;
  readonly allowAnonymous?: boolean;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly debug?: boolean;
  readonly logLevel: LogLevel;
}

/** What a long-running command gives the components that it runs. */
export interface Process {
  readonly log: Log;
  readonly metrics: Registry;
  readonly http: FastifyInstance;
  readonly needsToken: boolean;
  /** Shown by /api/health. */
  readonly dependencies: Dependency[];
  /** Runs once the port is open. */
  onReady(start: (url: string) => unknown): void;
  /** Ends the process once `work` has settled, with its error if it fails. */
  finish(work: Promise<void>): void;
  /** Runs on the way out, after the port has closed, in the reverse of the order given. */
  onStop(stop: () => Promise<unknown>): void;
}

function grantsOf(flags: ProcessFlags): Grant[] {
  const tokens = { ingest: flags.ingestToken, read: flags.readToken, admin: flags.adminToken };
  const grants = (['ingest', 'read', 'admin'] as const).flatMap((scope) =>
    (tokens[scope] ?? []).map((token) => ({ scope, token })),
  );
  const empty = grants.find(({ token }) => token === '');
  if (empty)
    throw new InputError(`--${empty.scope}-token has an empty token; check that its variable is set`);
  return flags.tokensFile ? [...grants, ...readTokensFile(flags.tokensFile)] : grants;
}

function tlsOf({ tlsCert, tlsKey }: ProcessFlags): ListenerSettings['tls'] {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new InputError('TLS needs both --tls-cert and --tls-key');
  const tls = { cert: Buffer.from(readSettingsText(tlsCert)), key: Buffer.from(readSettingsText(tlsKey)) };
  try {
    createSecureContext(tls);
  } catch (error) {
    throw new InputError(
      `--tls-cert and --tls-key must be a PEM certificate and its unencrypted key (${messageOf(error)})`,
    );
  }
  return tls;
}

/** Settles on the first SIGTERM or SIGINT. Later ones are ignored, since npm passes on a signal that we also get. */
function stopRequest(): Promise<string> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(signal));
  });
}

/** Sets up components, serves until told to stop, and then stops them in order. */
export async function runProcess(
  flags: ProcessFlags,
  setUp: (process: Process) => Promise<void>,
): Promise<void> {
  const stopRequested = stopRequest();
  const log = openLog(flags.logLevel);
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics, eventLoopMonitoringPrecision: 100 });
  const { host, allowAnonymous = false } = flags;
  const settings = { host, allowAnonymous, grants: grantsOf(flags), tls: tlsOf(flags), log, metrics };
  const http = createListener(settings);
  const dependencies: Dependency[] = [];
  const starts: ((url: string) => unknown)[] = [];
  let finish: Process['finish'] = () => {};
  const finished = new Promise<void>((resolve) => {
    finish = resolve;
  });
  const stops: (() => Promise<unknown>)[] = [];
  try {
    await setUp({
      log,
      metrics,
      http,
      dependencies,
      finish,
      needsToken: settings.grants.length > 0,
      onReady: (start) => starts.push(start),
      onStop: (stop) => stops.unshift(stop),
    });
    addOperationRoutes(http, dependencies, metrics);
    if (flags.debug) (await import('../server/http/debug.js')).addDebugRoutes(http, log);
    const url = await listen(http, settings, flags.port);
    tuneCompilerForServing();
    log.info({ url, version: VERSION }, 'listening');
    if (allowAnonymous && settings.grants.length === 0)
      log.warn('anyone who can reach this port may use it, as --allow-anonymous asks');
    for (const start of starts) Promise.resolve(start(url)).catch((error) => finish(Promise.reject(error)));
    log.info({ signal: await Promise.race([stopRequested, finished]) }, 'stopping');
  } finally {
    setTimeout(() => {
      log.error('could not stop in time');
      process.exit(1);
    }, SHUTDOWN_MILLIS).unref();
    await closeListener(http);
    for (const stop of stops) await stop();
  }
}
