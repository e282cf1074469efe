// The profiling port. It is off unless asked for, and on loopback unless asked twice.

import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { isIP } from 'node:net';
import { hostAndPort } from '../system/net/http.js';
import { isLoopback } from '../system/net/loopback.js';
import { codeOf, messageOf } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import { createPprofHandler } from './handler.js';
import type { Reporter } from './report.js';

const USUAL_ADDRESS = '127.0.0.1:6060';

const isOn = (text = ''): boolean => /^(1|true|yes|on)$/i.test(text.trim());

/** Where to listen, or why not; or nothing, if it is not asked for. An address with no host means every interface. */
export function planListener(
  variables: NodeJS.ProcessEnv,
): { host: string; port: number; isExposed: boolean } | { refusal: string } | undefined {
  if (!isOn(variables.HOTEDGE_DEBUG_PPROF)) return undefined;
  const address = variables.HOTEDGE_DEBUG_PPROF_ADDR?.trim() || USUAL_ADDRESS;
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:]*)):(\d{1,5})$/.exec(address) ?? [];
  if (!port || Number(port) > 65_535)
    return { refusal: `HOTEDGE_DEBUG_PPROF_ADDR is "${excerpt(address)}"; write it like ${USUAL_ADDRESS}` };
  const host = bracketed ?? (plain || '0.0.0.0');
  // Of names, only localhost itself is sure to resolve to this machine.
  const isExposed = !(host === 'localhost' || (isIP(host) !== 0 && isLoopback(host)));
  if (!isExposed || isOn(variables.HOTEDGE_DEBUG_PPROF_ALLOW_NON_LOOPBACK))
    return { host: host === 'localhost' ? '127.0.0.1' : host, port: Number(port), isExposed };
  return {
    refusal: `${excerpt(address)} is not a loopback address; to allow that, set HOTEDGE_DEBUG_PPROF_ALLOW_NON_LOOPBACK=1`,
  };
}

/** Returns the function that closes it at once, cutting captures short. */
export function startListener(report: Reporter): () => void {
  const plan = planListener(process.env);
  if (!plan || 'refusal' in plan) {
    if (plan) report.error(`the profiling port stays closed: ${plan.refusal}`);
    return () => {};
  }
  const token = process.env.HOTEDGE_DEBUG_PPROF_TOKEN || undefined;
  const { handle, release } = createPprofHandler({ token }, report);
  const server = createServer((request, response) => {
    // A web page can point a name of its own at loopback.
    if (plan.isExposed || token || isLoopback(request.headers.host?.replace(/:\d+$/, '') ?? 'localhost'))
      handle(request, response);
    else response.writeHead(403).end('use localhost\n');
  });
  server.on('connection', (socket) => socket.unref());
  server.on('error', (error) =>
    report.error(
      `cannot serve profiles on ${plan.host}:${plan.port}: ${codeOf(error) === 'EADDRINUSE' ? 'the port is already in use' : messageOf(error)}`,
    ),
  );
  server.unref().listen({ host: plan.host, port: plan.port, exclusive: true }, () => {
    const url = `http://${hostAndPort(plan.host, (server.address() as AddressInfo).port)}/debug/pprof/`;
    if (plan.isExposed)
      report.error(
        `profiles are served beyond loopback, at ${url}, to anyone who can reach it${token ? ' and has the token' : ''}`,
      );
    else report.warn(`profiles are served at ${url}`);
  });
  return () => {
    server.close().closeAllConnections();
    release();
  };
}
