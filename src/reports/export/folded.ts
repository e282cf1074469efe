import { compareText } from '../../text/order.js';
import { printable } from '../../text/printable.js';
import { listTraces } from '../traces.js';
import type { View } from '../view.js';

/** One line for each distinct stack, root first. A semicolon in a name, as in a Go struct type, becomes a comma. */
export function foldedLines(view: View): string[] {
  const totals = new Map<string, bigint>();
  for (const { value, stack } of listTraces({ ...view, mean: false })) {
    const line =
      stack
        .map(({ name }) => name.replaceAll(';', ','))
        .reverse()
        .join(';') || '<unknown>';
    totals.set(line, (totals.get(line) ?? 0n) + value);
  }
  return [...totals]
    .flatMap(([stack, total]) => (total === 0n ? [] : `${printable(stack)} ${total}`))
    .sort(compareText);
}
