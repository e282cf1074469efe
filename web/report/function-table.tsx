import type { ComponentChildren, JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { shortName } from '../../src/reports/drawing/names.js';
import { compareText } from '../../src/text/order.js';
import { change, useQuery } from '../data/address.js';

export interface Column<Row> {
  readonly id: string;
  readonly heading: string;
  readonly cell: (row: Row) => ComponentChildren;
}

const ROWS_AT_ONCE = 100;

/** Functions, in the order that the address's `sort` names. The server sorts by the columns, and this by name. */
export function FunctionTable<Row extends { name: string }>({
  label,
  rows,
  columns,
}: {
  label: string;
  rows: readonly Row[];
  columns: readonly Column<Row>[];
}): JSX.Element {
  const query = useQuery();
  const [count, setCount] = useState(ROWS_AT_ONCE);
  const [sort, chosen] = [query('sort') || columns[0].id, query('fn')];
  // Zooming and typing redraw the page, and must not redraw these.
  const body = useMemo(
    () =>
      (sort === 'name' ? rows.toSorted((a, b) => compareText(a.name, b.name)) : rows)
        .slice(0, count)
        .map((row, at) => (
          <tr key={at} class={row.name === chosen ? 'chosen' : undefined}>
            {columns.map(({ id, cell }) => (
              <td key={id} class="number">
                {cell(row)}
              </td>
            ))}
            <td class="name">
              <button type="button" title={row.name} onClick={() => change({ fn: row.name })}>
                {shortName(row.name)}
              </button>
            </td>
          </tr>
        )),
    [rows, sort, count, chosen],
  );
  return (
    <div class="functions">
      <table aria-label={label}>
        <thead>
          <tr>
            {[...columns, { id: 'name', heading: 'Function' }].map(({ id, heading }) => (
              <th
                key={id}
                class={id === 'name' ? 'name' : 'number'}
                aria-sort={id === sort ? (id === 'name' ? 'ascending' : 'descending') : undefined}
              >
                <button type="button" onClick={() => change({ sort: id })}>
                  {heading}
                </button>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{body}</tbody>
      </table>
      {rows.length === 0 && <p class="muted">No functions.</p>}
      {rows.length > count && (
        <button type="button" onClick={() => setCount(5 * count)}>
          Show more
        </button>
      )}
    </div>
  );
}

/** The order to ask the server for. */
export const orderOf = (sort: string): 'flat' | 'cum' => (sort === 'cum' ? 'cum' : 'flat');

export function Figure({ text, share }: { text: string; share: string }): JSX.Element {
  return (
    <>
      <span>{text}</span>
      <small>{share}</small>
    </>
  );
}
