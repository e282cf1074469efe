// biome-ignore lint/suspicious/noControlCharactersInRegex: control characters are what it looks for
const CONTROLS = /[\u0000-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

/** Makes one line of foreign text safe for a terminal, by spelling out its control characters. */
export function printable(text: string): string {
  return text.replace(CONTROLS, (char) => {
    const code = char.charCodeAt(0);
    return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`;
  });
}

/** Foreign text for an error message: printable, on one line, and of bounded length. */
export function excerpt(text: string, length = 120): string {
  const line = text
    .slice(0, 4 * length)
    .replace(/\s+/g, ' ')
    .trim();
  return printable(line.length > length ? `${line.slice(0, length)}…` : line);
}

/** A URL fit for logs and messages: no user, password or query, since any of them may be a secret. */
export function redactUrl(url: string | URL): string {
  // The second form is a password with an unescaped / ? or #, which is no URL but is still a secret.
  return String(url)
    .replace(/^([a-z][a-z0-9+.-]*:\/\/)?(?:[^/?#:@]*:(?!\/\/|\d+[/?#]).*|[^/?#]*)@/is, '$1')
    .replace(/[?#].*$/s, '');
}

/** Foreign text for HTML or SVG, in an element or in a quoted attribute. */
export function markupText(text: string): string {
  return printable(text)
    .replace(/[<>&"']/g, (char) => `&#${char.charCodeAt(0)};`)
    .replace(/[\ufffe\uffff]/g, '\ufffd');
}
