import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Profile } from '../profile/model.js';
import { encodeProfile } from '../profile/pprof/encode.js';
import { tokenIn } from '../system/net/http.js';
import { SECOND } from '../text/duration.js';
import { markupText } from '../text/printable.js';
import type { AgentLogger, Reporter } from './report.js';
import { collectGarbage, sampleHeap, startCpuProfile, takeHeapProfile } from './sampler.js';

export interface PprofHandlerOptions {
  /** The default is `/debug/pprof`. */
  readonly prefix?: string;
  /** Required of each request: as a Bearer token, as the password of Basic credentials, or as `?token=`. */
  readonly token?: string;
  readonly logger?: AgentLogger;
}

/** It takes Node's request and response, Express's with its `next`, or Fastify's. */
export type PprofHandler = (
  request: IncomingMessage | { raw: IncomingMessage },
  response: ServerResponse | { raw: ServerResponse; hijack(): unknown },
  next?: () => void,
) => void;

const MAX_SECONDS = 600;
const MAX_CAPTURES_AT_ONCE = 4;
const digestOf = (text: string): Buffer => hash('sha256', text, 'buffer');

function indexPage(folder: string, token: string | null): string {
  const link = (name: string, text: string, query: Record<string, string> = {}): string => {
    const search = String(new URLSearchParams({ ...query, ...(token && { token }) }));
    return `<li><a href="${markupText(`${folder}${name}${search && `?${search}`}`)}">${name}</a>: ${text}`;
  };
  const links = [
    link('profile', 'CPU time of the JavaScript thread', { seconds: '30' }),
    link('heap', 'its live allocations'),
    link('cmdline', 'the command line'),
  ];
  return `<!doctype html><html lang="en"><title>Profiles</title><h1>Profiles</h1><ul>${links.join('')}</ul></html>\n`;
}

function send(response: ServerResponse, status: number, body: string | Uint8Array, headers = {}): void {
  const type = typeof body === 'string' ? 'text/plain; charset=utf-8' : 'application/octet-stream';
  // `go tool pprof` shows the text of a refusal only with the last of these.
  response
    .writeHead(status, {
      'content-type': type,
      'x-content-type-options': 'nosniff',
      'cache-control': 'no-store',
      'referrer-policy': 'no-referrer',
      'x-go-pprof': '1',
      ...headers,
    })
    .end(body);
}

/** As `pprofHandler`, with a way to stop sampling the heap. */
export function createPprofHandler(
  { prefix = '/debug/pprof', token }: PprofHandlerOptions,
  report: Reporter,
): { handle: PprofHandler; release(): void } {
  const root = `/${prefix}/`.replace(/\/+/g, '/');
  const release = report.attempt('sample the heap', sampleHeap) ?? ((): void => {});
  let captures = 0;
  const answer = (response: ServerResponse, take: () => Profile): void => {
    const bytes = report.attempt('take a profile', () => encodeProfile(take(), 1));
    send(response, bytes ? 200 : 500, bytes ?? "the profile failed; see the service's log\n");
  };
  const capture = (response: ServerResponse, seconds: number): void => {
    if (!(seconds > 0 && seconds <= MAX_SECONDS))
      return send(response, 400, `seconds must be above 0 and at most ${MAX_SECONDS}\n`);
    if (captures >= MAX_CAPTURES_AT_ONCE)
      return send(response, 409, 'cpu profiling already in use; wait for those captures to end\n');
    const end = startCpuProfile();
    captures++;
    const timer = setTimeout(
      () => report.attempt('answer', () => answer(response, end)),
      seconds * SECOND,
    ).unref();
    return void response.once('close', () => {
      captures--;
      clearTimeout(timer);
      if (!response.headersSent) report.attempt('end a CPU profile', end);
    });
  };
  const route = (
    request: IncomingMessage & { originalUrl?: string; baseUrl?: string },
    response: ServerResponse,
    next?: () => void,
  ): void => {
    const [path, search] = (request.originalUrl ?? request.url ?? '').split(/\?(.*)/s);
    // Where Express has mounted it, that is a prefix too.
    const mount = request.baseUrl ?? '';
    const start = [root, mount + root, ...(mount ? [`${mount}/`] : [])].find((one) =>
      `${path}/`.startsWith(one),
    );
    if (!start) return typeof next === 'function' ? next() : send(response, 404, 'not found\n');
    const query = new URLSearchParams(search);
    const offered = [tokenIn(request.headers.authorization), query.get('token')];
    if (
      token !== undefined &&
      !offered.some((one) => one && timingSafeEqual(digestOf(one), digestOf(token)))
    ) {
      return send(response, 401, 'a token is needed, as "Authorization: Bearer TOKEN" or ?token=\n', {
        'www-authenticate': 'Bearer',
      });
    }
    const name = path.slice(start.length);
    if (name === '')
      return send(
        response,
        200,
        indexPage(path.endsWith('/') ? './' : `./${path.split('/').at(-1)}/`, query.get('token')),
        { 'content-type': 'text/html; charset=utf-8', 'content-security-policy': "default-src 'none'" },
      );
    if (name === 'profile') return capture(response, Number(query.get('seconds') ?? 30));
    if (name === 'heap') {
      const answerHeap = (): void => report.attempt('answer', () => answer(response, takeHeapProfile));
      return Number(query.get('gc')) > 0 ? collectGarbage(answerHeap) : answerHeap();
    }
    return name === 'cmdline'
      ? send(response, 200, process.argv.join('\0'))
      : send(response, 404, 'Unknown profile\n');
  };
  const handle: PprofHandler = (request, reply, next) => {
    if ('hijack' in reply) reply.hijack();
    const response = 'hijack' in reply ? reply.raw : reply;
    const isRouted = report.attempt(
      'answer a request for a profile',
      () =>
        route(
          'hijack' in reply ? (request as { raw: IncomingMessage }).raw : (request as IncomingMessage),
          response,
          next,
        ) ?? true,
    );
    if (!isRouted) response.destroy();
  };
  return { handle, release };
}
