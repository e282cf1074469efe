import { createRequire } from 'node:module';
import { InputError, LimitError, messageOf } from './errors.js';
import { excerpt } from './printable.js';

/** Anything that can say whether a name matches. A JavaScript `RegExp` without the `g` flag is one. */
export interface Pattern {
  test(text: string): boolean;
}

const MAX_PATTERN_LENGTH = 65_536;

/** Compiles a regular expression in Go's syntax. It is unanchored, and runs in linear time. */
export function compileRegex(source: string): Pattern {
  if (source.length > MAX_PATTERN_LENGTH) {
    throw new LimitError(
      `a regular expression may have ${MAX_PATTERN_LENGTH} characters, not ${source.length}`,
    );
  }
  // Loaded here because most commands never need it, and it is a large part of their start-up time.
  const { RE2JS } = createRequire(import.meta.url)('re2js') as typeof import('re2js');
  try {
    return RE2JS.compile(source);
  } catch (error) {
    throw new InputError(
      `"${excerpt(source)}" is not a Go regular expression (${excerpt(messageOf(error))}); ` +
        'put a backslash before ( ) [ * + or . to match it literally',
    );
  }
}
