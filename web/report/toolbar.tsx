import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Basis } from '../../src/reports/text/fleet.js';
import { isBrokenRegex } from '../../src/text/search.js';
import { change, linkWith, useQuery } from '../data/address.js';
import type { Subject } from '../data/sources.js';
import { downloadPprof } from '../data/sources.js';
import { Action } from '../parts/states.js';
import type { Shown } from '../workers/shown.js';

/** Finds functions by part of their name, or by a regular expression. `/` goes to it from anywhere. */
export function Search({ result, isEmpty }: { result: string; isEmpty?: boolean }): JSX.Element {
  const search = useQuery()('search');
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== '/' || (event.target as Element).closest('input, select')) return;
      event.preventDefault();
      input.current?.select();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, []);
  return (
    <>
      <input
        ref={input}
        type="search"
        aria-label="Search functions"
        placeholder="Name or regex  ( / )"
        value={search}
        onInput={({ currentTarget }) =>
          change({ search: currentTarget.value }, search ? 'replace' : undefined)
        }
      />
      <output class="matched">
        {search &&
          (isEmpty && isBrokenRegex(search)
            ? 'No name has this text, and it is not a Go regular expression'
            : result)}
      </output>
    </>
  );
}

/** What can be done with the frame that is zoomed to. */
export function ZoomLinks(): JSX.Element | null {
  const query = useQuery();
  const zoomed = query.all('zoom').at(-1);
  if (!zoomed || query('fn')) return null;
  return (
    <>
      <a class="button" href={linkWith({ zoom: '' })}>
        Zoom out
      </a>
      <a class="button" href={linkWith({ fn: zoomed })} title={zoomed}>
        Callers and lines
      </a>
    </>
  );
}

/** Without `shown`, it follows the address's function or zoom. */
export function DownloadButton({
  subject,
  shown,
  basis,
}: {
  subject: Subject;
  shown?: Shown;
  basis?: Basis;
}): JSX.Element {
  const query = useQuery();
  const zoom = query.all('zoom').length > 0 && query('show') !== 'graph' ? query.all('zoom') : undefined;
  const ofAddress = query('fn') ? { function: query('fn') } : { zoom };
  return (
    <Action
      title="What is shown, for go tool pprof"
      run={() => downloadPprof(subject, shown ?? ofAddress, basis)}
    >
      Download pprof
    </Action>
  );
}
