import type { ParseOptions } from '../../formats/parse.js';
import { parseProfile } from '../../formats/parse.js';
import { readLogLines } from '../../formats/parse-text.js';
import type { Profile } from '../../profile/model.js';
import { InputError } from '../../text/errors.js';
import type { RuntimeLog } from './report.js';
import { readRuntimeLog } from './report.js';

/** Reads a file that may be a profile, a log of the runtime's, or both. It throws the profile's error if it is neither. */
export function readProfileOrLog(
  content: Uint8Array,
  options: ParseOptions,
): { profile?: Profile; log?: RuntimeLog } {
  const lines = readLogLines(content);
  const log = lines && readRuntimeLog(lines);
  try {
    return { profile: parseProfile(content, options), log };
  } catch (error) {
    if (log && error instanceof InputError) return { log };
    throw error;
  }
}
