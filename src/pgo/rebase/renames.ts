// The renames that a user states.

import { InputError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { type GoSymbol, parseSymbol, unescapePath } from '../symbols.js';

export interface Rename {
  readonly from: string;
  readonly to: string;
}

export function parseRename(text: string): Rename {
  const [from, to, ...others] = text.split('=').map((side) => side.trim());
  if (from && to && others.length === 0) return { from, to };
  throw new InputError(`"${excerpt(text)}" is not OLD=NEW; write it like main.price=main.quote`);
}

/** A name may leave out its package, or the folders before it. */
function asSymbol(text: string, path: string): GoSymbol | undefined {
  const isQualified = /^[^(.]*\/|^[a-z]\w*\./.test(text);
  if (text.startsWith(`${path}.`)) return withPath(parseSymbol(`p${text.slice(path.length)}`), path);
  if (!isQualified) return withPath(parseSymbol(`p.${text}`), path);
  const symbol = parseSymbol(text);
  return symbol && path.endsWith(`/${symbol.path}`) ? { ...symbol, path } : symbol;
}

const withPath = (symbol: GoSymbol | undefined, path: string): GoSymbol | undefined =>
  symbol && { ...symbol, path };

/** The path after a rename of a package, or of a module or folder that holds it. */
function renamedPath(path: string, rename: Rename): string | undefined {
  const [from, to] = [rename.from, rename.to].map(unescapePath);
  return path === from || path.startsWith(`${from}/`) ? to + path.slice(from.length) : undefined;
}

/** Undefined if the rename is not of this function, its type or its package. A bare name is one of the repository's own. */
export function renamedSymbol(symbol: GoSymbol, rename: Rename, isOwn: boolean): GoSymbol | undefined {
  const path = renamedPath(symbol.path, rename);
  if (path !== undefined) return { ...symbol, path };
  const [from, to] = [rename.from, rename.to].map((text) => asSymbol(text, symbol.path));
  if (!from || !to || from.path !== symbol.path || (!isOwn && !rename.from.includes('.'))) return undefined;
  if (from.name === symbol.name && from.receiver === symbol.receiver) {
    if (from.suffix && from.suffix !== symbol.suffix) return undefined;
    return { ...to, typeArguments: symbol.typeArguments, suffix: from.suffix ? to.suffix : symbol.suffix };
  }
  const isOfType = !from.receiver && !to.receiver && from.name === symbol.receiver;
  return isOfType ? { ...symbol, path: to.path, receiver: to.name } : undefined;
}
