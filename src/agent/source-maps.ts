import { readFileSync, statSync } from 'node:fs';
import { findSourceMap, SourceMap } from 'node:module';
import { pathToFileURL } from 'node:url';
import { RecentCache } from '../system/recent.js';
import { KiB, MiB } from '../text/bytes.js';

export interface CallFrame {
  url: string;
  /** Both from 0. */
  lineNumber: number;
  columnNumber: number;
}

/** A larger one would take the host too long to read. */
const MAX_MAP_BYTES = 16 * MiB;
const CACHE_BYTES = 32 * MiB;
const COMMENT = '//# sourceMappingURL=';

interface Found {
  readonly map?: SourceMap;
  /** What its sources are relative to. */
  readonly base?: URL;
}

const cache = new RecentCache<string, Found>(CACHE_BYTES);

function readSmall(url: URL): string {
  return statSync(url).size <= MAX_MAP_BYTES ? readFileSync(url, 'utf8') : '';
}

/** Node has the map already under --enable-source-maps or a TypeScript loader. Otherwise the script's last line names it. */
function load(script: string): Found & { size: number } {
  const url = script.startsWith('file:') ? new URL(script) : pathToFileURL(script);
  const known = findSourceMap(script);
  if (known) return { map: known, base: url, size: KiB };
  const code = readSmall(url);
  const at = code.lastIndexOf(COMMENT);
  if (at < 0) return { size: KiB };
  const place = new URL(code.slice(at + COMMENT.length).trim(), url);
  const json =
    place.protocol === 'data:'
      ? Buffer.from(place.pathname.slice(place.pathname.indexOf(',') + 1), 'base64').toString()
      : readSmall(place);
  const payload = JSON.parse(json);
  const base = new URL(
    payload.sourceRoot?.replace(/([^/])$/, '$1/') ?? '',
    place.protocol === 'data:' ? url : place,
  );
  return { map: new SourceMap(payload), base, size: json.length };
}

/** Moves a frame to its place in the original source. With `mayLoad` off, only maps that have been read before are used. */
export function mapFrame(frame: CallFrame, mayLoad: boolean): void {
  const { url, lineNumber, columnNumber } = frame;
  if (!/^(file:|\/|[a-z]:\\)/i.test(url) || url.includes('node_modules') || lineNumber < 0) return;
  try {
    if (mayLoad && !cache.get(url)) {
      cache.set(url, {}, KiB);
      const found = load(url);
      cache.set(url, found, found.size);
    }
    const { map, base } = cache.get(url) ?? {};
    const entry = map?.findEntry(lineNumber, columnNumber);
    if (!entry || !('originalSource' in entry) || !entry.originalSource) return;
    Object.assign(frame, { url: new URL(entry.originalSource, base).href, lineNumber: entry.originalLine });
  } catch {
    // A frame whose map is missing or damaged keeps its place in the JavaScript.
  }
}
