// All of the page's state is in the URL's fragment: #/view?name=value. The token never is.
import { createStore } from './store.js';

export interface Address {
  readonly view: string;
  readonly query: URLSearchParams;
}

export type Changes = Readonly<Record<string, string | number | readonly string[] | undefined>>;

function read(): Address {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash) as RegExpExecArray;
  return { view, query: new URLSearchParams(query) };
}

export const address = createStore(read());
for (const event of ['hashchange', 'popstate']) addEventListener(event, () => address.set(read()));

/** An empty value leaves its name out. */
export function queryWith(changes: Changes, start = new URLSearchParams()): URLSearchParams {
  const query = new URLSearchParams(start);
  for (const [name, value] of Object.entries(changes)) {
    query.delete(name);
    for (const item of [value ?? []].flat()) if (item !== '') query.append(name, String(item));
  }
  return query;
}

export function linkTo(view: string, changes: Changes = {}, start?: URLSearchParams): string {
  const query = String(queryWith(changes, start));
  return `#/${view}${query && `?${query}`}`;
}

/** The present address, changed. */
export const linkWith = (changes: Changes): string =>
  linkTo(address.get().view, changes, address.get().query);

/** Typing replaces the entry, so that Back does not undo it letter by letter. */
export function go(link: string, how: 'push' | 'replace' = 'push'): void {
  if (link !== location.hash) history[`${how}State`](null, '', link);
  address.set(read());
}

export const change = (changes: Changes, how?: 'replace'): void => go(linkWith(changes), how);

/** A hook that gives a reader of the address's values. A missing one is empty. */
export function useQuery(): ((name: string) => string) & { all(name: string): string[] } {
  const { query } = address.use();
  return Object.assign((name: string) => query.get(name) ?? '', {
    all: (name: string) => query.getAll(name),
  });
}
