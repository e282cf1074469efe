import { ApiError } from '../../client/api-error.js';
import { callForBytes } from '../../client/calls.js';
import { parseSelector } from '../../history/selector.js';
import { keysFilteredBy } from '../../profile/transform/filter-tags.js';
import type { Filters } from '../../reports/view.js';
import { InputError } from '../../text/errors.js';
import { type ConnectionFlags, withConnection } from '../options/connection.js';
import type { QueryFlags } from '../options/query.js';

/** The server's merge of the profiles that a selector matches, as gzipped pprof. */
export function fetchMerge(
  selector: string,
  flags: QueryFlags & ConnectionFlags & Filters & { readonly sampleIndex?: string },
  signal?: AbortSignal,
): Promise<Uint8Array> {
  const { type: kind, from, to, sampleIndex: sampleType, level, raw } = flags;
  if (kind === 'trace') {
    throw new InputError(
      'execution traces cannot be added up; read the newest with `hotedge trace`, or add up their waits with --type sched, sync, net or syscall',
    );
  }
  parseSelector(selector);
  return withConnection(flags, (connection) =>
    callForBytes(
      connection,
      'GET /api/v1/merge',
      { selector, kind, from, to, sampleType, level, raw, neededLabels: keysFilteredBy(flags) },
      { signal },
    ),
  );
}

/** As `fetchMerge`, for a source. A bare word may have been meant as a file, so its failure says both. */
export async function fetchSource(
  source: string,
  flags: QueryFlags & ConnectionFlags,
  signal: AbortSignal,
): Promise<Uint8Array> {
  try {
    return await fetchMerge(source, flags, signal);
  } catch (error) {
    if (source.includes('{') || !(error instanceof ApiError)) throw error;
    throw new InputError(`${source}: no such file or folder; and as the name of an app: ${error.message}`);
  }
}
