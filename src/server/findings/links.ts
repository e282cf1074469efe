// The commands, and the addresses in the page, that show a finding in history.
import type { Evidence, Finding } from '../../analysis/finding.js';
import type { Leak } from '../../analysis/leaks.js';
import type { Source } from '../../analysis/why/observed.js';
import { commandFor, shellWord } from '../../analysis/why/pointers.js';
import type { Selector, Slice } from '../../history/history.js';
import { exactSelector, formatSelector } from '../../history/selector.js';
import { MINUTE, SECOND } from '../../text/duration.js';
import { formatTime } from '../../text/time.js';

export const appOf = ({ selector }: Pick<Slice, 'selector'>): string | undefined =>
  selector.find(({ name, op }) => name === 'app' && op === '=')?.value;

/** Without `to`, the range goes on to the present. */
export function pageLink(
  view: string,
  slice: Pick<Slice, 'selector' | 'from'> & Partial<Slice>,
  more: Record<string, string | undefined> = {},
): string {
  const query = new URLSearchParams({
    app: appOf(slice) ?? '',
    from: String(slice.from),
  });
  if (slice.to) query.set('to', String(slice.to));
  for (const { name, op, value } of slice.selector)
    for (const side of name === 'app' ? [] : view === 'compare' ? ['filter', 'baseFilter'] : ['filter'])
      query.append(side, name + op + value);
  for (const [name, value] of Object.entries(more)) if (value) query.set(name, value);
  return `#/${view}?${query}`;
}

/** What grew: a leaking process's last snapshot against its first. */
export function growthLink({ kind, name, from, to, labels }: Leak, selector: Selector): string {
  const own = labels?.instance ? exactSelector({ app: labels.app, instance: labels.instance }) : selector;
  const base = { baseFrom: String(from - MINUTE), baseTo: String(from + 1) };
  return pageLink('compare', { selector: own, from, to: to + 1 }, { kind, ...base, search: name });
}

export function pointInHistory(
  source: Source,
  finding: Finding,
  slice: Slice,
  { traceId = '', leaks }: { traceId?: string; leaks: readonly Leak[] },
): Pick<Evidence, 'command' | 'link'> {
  if (source === 'trace')
    return {
      command: commandFor(source, finding, traceId),
      link: pageLink('traces', slice, { id: traceId }),
    };
  const kind = source === 'leaks' ? (finding.rule === 'heap-leak' ? 'heap' : 'goroutine') : source;
  const selector = shellWord(
    (slice.selector.length === 1 && appOf(slice)?.match(/^\w[\w-]*$/)?.[0]) || formatSelector(slice.selector),
  );
  const range = `--from ${formatTime(slice.from)} --to ${formatTime(slice.to + SECOND)}`;
  const leak = leaks.find(
    (one) => source === 'leaks' && one.kind === kind && finding.functions.includes(one.name),
  );
  return {
    command: commandFor(source, finding, `${selector}${kind === 'cpu' ? '' : ` --type ${kind}`} ${range}`),
    link: leak
      ? growthLink(leak, slice.selector)
      : pageLink('explore', slice, { kind, search: finding.place?.name }),
  };
}
