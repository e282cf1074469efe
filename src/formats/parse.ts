import type { Profile } from '../profile/model.js';
import { PprofDecoder } from '../profile/pprof/decode.js';
import { type DecompressOptions, decompress } from '../profile/pprof/decompress.js';
import { identifyForeign } from '../profile/pprof/foreign-formats.js';
import { explainNotPprof } from '../profile/pprof/not-pprof.js';
import { InputError } from '../text/errors.js';
import type { ImportOptions } from './import-options.js';
import { isJfr } from './jfr/chunk.js';
import { parseJfr } from './jfr/recording.js';
import { parseBinaryCpu } from './legacy/binary-cpu.js';
import { isText, readText } from './lines.js';
import { isOtlpProto, parseOtlpJson, parseOtlpProto } from './otlp/file.js';
import { isOtlpJson } from './otlp/json-file.js';
import { parseText, warnIfGarbled } from './parse-text.js';
import { isPerfScript, parsePerfScript } from './perf/script.js';

export interface ParseOptions extends DecompressOptions, ImportOptions {}

/** Reads a profile in any format of docs/reference/sources.md, compressed or not. The format is found from the content. */
export function parseProfile(bytes: Uint8Array, options: ParseOptions = {}): Profile {
  const content = decompress(bytes, options);
  try {
    return new PprofDecoder().decode(content);
  } catch (pprofError) {
    if (!(pprofError instanceof InputError) || content.length === 0) throw pprofError;
    if (isJfr(content)) return parseJfr(content, options);
    if (isOtlpProto(content)) return parseOtlpProto(content, options);
    if (identifyForeign(content)?.isLogText === false) throw explainNotPprof(content);
    const profile = parseBinaryCpu(content) ?? parseIfText(content, options);
    if (profile) return profile;
    throw explainNotPprof(content) ?? pprofError;
  }
}

function parseIfText(content: Uint8Array, options: ImportOptions): Profile | undefined {
  if (!isText(content)) return undefined;
  const text = readText(content);
  if (isOtlpJson(text)) return parseOtlpJson(text, options);
  const profile = isPerfScript(text)
    ? parsePerfScript(text, options)
    : parseText(text, options, !identifyForeign(content));
  if (profile) warnIfGarbled(text, options);
  return profile;
}
