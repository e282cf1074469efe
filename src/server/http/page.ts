import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyInstance } from 'fastify';
import { takesGzip } from '../../system/net/http.js';

/** What the page is told as it loads. */
export interface PageConfig {
  readonly needsToken?: boolean;
  readonly hasHistory?: boolean;
  /** With these there is no server to ask. A second is a base to compare with. */
  readonly files?: readonly { readonly name: string; readonly url: string }[];
  /** The address's values to begin with. */
  readonly start?: Readonly<Record<string, string | undefined>>;
  /** The file worker's, in a page that can load nothing. */
  readonly workerCode?: string;
}

const ASSETS = {
  'app.js': 'text/javascript',
  'files.js': 'text/javascript',
  'layout.js': 'text/javascript',
  'style.css': 'text/css',
};
const NOTHING_ELSE = "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'";
const POLICY = `${NOTHING_ELSE}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'`;
/** A worker has a policy of its own. Graphviz is WebAssembly, which it holds as data. */
const WORKER_POLICY = "default-src 'none'; script-src 'wasm-unsafe-eval'; connect-src data:";
const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E%3Cpath fill='%23e8791c' d='M1 2h14v3H1zM1 6.500h10v3H1zM1 11h5v3H1z'/%3E%3C/svg%3E";

const readAsset = (name: string): Promise<string> =>
  readFile(new URL(`../../web/${name}`, import.meta.url), 'utf8');
const sha256 = (text: string): string => hash('sha256', text, 'base64');

function pageHtml(config: PageConfig, head: string, script: string): string {
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark"><title>hotedge</title><link rel="icon" href="${ICON}">${head}
<body><div id="page"></div><noscript>This page needs JavaScript.</noscript>
<script type="application/json" id="config">${JSON.stringify(config).replaceAll('<', '\\u003c')}</script>${script}
</html>
`;
}

/** The page holds no data, so it needs no token. */
export function addPageRoutes(server: FastifyInstance, config: PageConfig): void {
  const open = { config: { scope: 'public' } } as const;
  const html = pageHtml(
    config,
    '<link rel="stylesheet" href="assets/style.css">',
    '<script src="assets/app.js"></script>',
  );
  server.get('/', open, async (_request, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .headers({
        'content-security-policy': POLICY,
        'cache-control': 'no-cache',
        'referrer-policy': 'no-referrer',
      })
      .send(html),
  );
  for (const [name, type] of Object.entries(ASSETS)) {
    let loading: Promise<{ text: string; gzipped: Buffer; etag: string }> | undefined;
    server.get(`/assets/${name}`, open, async ({ headers }, reply) => {
      loading ??= readAsset(name).then(async (text) => ({
        text,
        gzipped: await promisify(gzip)(text),
        etag: `W/"${sha256(text)}"`,
      }));
      const { text, gzipped, etag } = await loading;
      reply.type(`${type}; charset=utf-8`).headers({
        etag,
        'cache-control': 'no-cache',
        vary: 'accept-encoding',
        'content-security-policy': WORKER_POLICY,
      });
      if (headers['if-none-match'] === etag) return reply.code(304).send();
      return takesGzip(headers) ? reply.header('content-encoding', 'gzip').send(gzipped) : text;
    });
  }
}

/** One interactive file, which loads nothing. A second profile is a base to compare with. */
export async function selfContainedPage(
  profiles: readonly { name: string; bytes: Uint8Array }[],
  start: PageConfig['start'],
): Promise<string> {
  const [script, style, workerCode] = await Promise.all(['app.js', 'style.css', 'files.js'].map(readAsset));
  const files = profiles.map(({ name, bytes }) => ({
    name,
    url: `data:application/octet-stream;base64,${Buffer.from(bytes).toString('base64')}`,
  }));
  const policy = `${NOTHING_ELSE}; script-src 'sha256-${sha256(script)}'; style-src 'sha256-${sha256(style)}'; worker-src blob:; connect-src data:`;
  return pageHtml(
    { files, start, workerCode },
    `<meta http-equiv="content-security-policy" content="${policy}"><style>${style}</style>`,
    `<script>${script}</script>`,
  );
}
