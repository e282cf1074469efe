import { type ParseError, parse, printParseErrorCode } from 'jsonc-parser';
import { type ZodType, z } from 'zod';
import { InputError, LimitError, messageOf } from '../text/errors.js';
import { excerpt } from '../text/printable.js';
import { readSettingsText } from './files.js';

/** Reads a JSON settings file, which may have comments and trailing commas. Errors end with `example`. */
export function readJsonFile<T>(path: string, schema: ZodType<T>, example: string): T {
  const refusal = (cause: string): InputError =>
    new InputError(`${path}: ${cause}; the file should look like ${example}`);
  const text = readSettingsText(path);
  const errors: ParseError[] = [];
  let value: unknown;
  try {
    value = parse(text, errors, { allowTrailingComma: true });
  } catch (error) {
    throw error instanceof RangeError
      ? new LimitError(`${path}: nested too deeply; it should look like ${example}`)
      : error;
  }
  if (text.trim() === '') throw refusal('the file is empty');
  if (errors.length > 0) {
    const { offset, error } = errors[0];
    const line = text.slice(0, offset).split('\n').length;
    const words = printParseErrorCode(error)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    // The text itself is not quoted, as it may hold a password.
    const hint = /^[“”‘’']/.test(text.slice(offset)) ? ' (JSON needs straight double quotes)' : '';
    throw refusal(`line ${line} is not valid JSON: ${words}${hint}`);
  }
  const result = schema.safeParse(value);
  if (result.success) return checkEncoding(path, text, result.data);
  const { path: where, message } = result.error.issues[0];
  const place = where.map((step) => (typeof step === 'number' ? `entry ${step + 1}` : `"${String(step)}"`));
  throw refusal(excerpt([...place, message].join(': '), 400));
}

/** A string that `check` does not throw on. */
export function checkedString(check: (text: string) => unknown): z.ZodString {
  return z.string().superRefine((text, context) => {
    try {
      check(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
    }
  });
}

/** Returns the settings that were read from `text`. Bad UTF-8 does no harm in a comment, but in a value it would silently be another name or password. */
export function checkEncoding<T>(path: string, text: string, settings: T): T {
  if (!JSON.stringify(settings).includes('\ufffd')) return settings;
  const line = text.slice(0, text.lastIndexOf('\ufffd')).split('\n').length;
  throw new InputError(`${path}: line ${line} has a character that is not UTF-8; save the file as UTF-8`);
}

/** A string in which null and the empty one mean that it was left out. */
export const optionalText = z
  .string()
  .nullish()
  .transform((value) => value || undefined);
