import { hash, timingSafeEqual } from 'node:crypto';
import { readSettingsText } from '../system/files.js';
import { InputError } from '../text/errors.js';

const SCOPES = ['ingest', 'read', 'admin'] as const;
/** `admin` includes the others. */
export type Scope = (typeof SCOPES)[number];

export interface Grant {
  readonly scope: Scope;
  readonly token: string;
}

const isScope = (word: string): word is Scope => (SCOPES as readonly string[]).includes(word);

/** Reads lines of `SCOPE[,SCOPE] TOKEN`. An error never quotes a line. */
export function readTokensFile(path: string): Grant[] {
  const grants = readSettingsText(path)
    .split('\n')
    .flatMap((line, at) => {
      const content = line.replace(/(^|\s)(#|\/\/).*/, '').trim();
      if (content === '') return [];
      const [, scopeList, token] = /^([a-z]+(?:,[ \t]*[a-z]+)*)\s+([!-~]+)$/i.exec(content) ?? [];
      const scopes = scopeList?.toLowerCase().split(/,\s*/) ?? [''];
      if (!scopes.every(isScope) || /^(["']).*\1$/.test(token)) {
        throw new InputError(
          `${path}: line ${at + 1} must be a scope (${SCOPES.join(', ')}), a space, and a token without quotes`,
        );
      }
      return scopes.map((scope) => ({ scope, token }));
    });
  if (grants.length === 0)
    throw new InputError(`${path}: there are no tokens; write lines such as "read SECRET"`);
  return grants;
}

const digestOf = (token: string): Buffer => hash('sha256', token, 'buffer');

/** A function that gives a token's scopes, in a time that does not depend on how nearly it matches. */
export function scopeFinder(grants: readonly Grant[]): (token: string) => Scope[] {
  const known = grants.map(({ scope, token }) => ({ scope, digest: digestOf(token) }));
  return (token) => {
    const offered = digestOf(token);
    return known.filter(({ digest }) => timingSafeEqual(digest, offered)).map(({ scope }) => scope);
  };
}
