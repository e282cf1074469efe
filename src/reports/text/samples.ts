import { type Label, labelUnits } from '../../profile/labels.js';
import { compareText } from '../../text/order.js';
import { printable } from '../../text/printable.js';
import { percentage, quantityWriter } from '../quantity.js';
import { sumTags } from '../tags.js';
import { listTraces } from '../traces.js';
import type { View } from '../view.js';
import { profileHeading } from './heading.js';
import { paint, type TextStyle } from './style.js';

const RULE = `${'-'.repeat(11)}+${'-'.repeat(55)}`;

/** One line for each key: those with text first, then those with numbers. */
function labelLines(labels: readonly Label[], unitOf: (key: string) => string): string[] {
  return ['string', 'bigint'].flatMap((kind) => {
    const values = new Map<string, string[]>();
    for (const { key, value } of labels.filter((label) => typeof label.value === kind)) {
      values.set(key, [
        ...(values.get(key) ?? []),
        typeof value === 'string' ? value : quantityWriter(unitOf(key))(value),
      ]);
    }
    return Array.from(values, ([key, shown]) => printable(`${key.padStart(10)}:  ${shown.join(' ')}`)).sort(
      compareText,
    );
  });
}

export function* traceLines(view: View, style: TextStyle = {}): Generator<string> {
  const show = quantityWriter(view.sampleType.unit, style.unit);
  const unitOf = labelUnits(view.profile);
  yield* profileHeading(view, show);
  for (const { value, labels, stack } of listTraces(view)) {
    if (stack.length === 0) continue;
    yield RULE;
    yield* labelLines(labels, unitOf);
    for (const [level, { name, inline }] of stack.entries()) {
      yield `${(level === 0 ? show(value) : '').padStart(10)}   ${printable(name)}${inline ? ' (inline)' : ''}`;
    }
  }
  yield RULE;
}

export function* tagLines(view: View, style: TextStyle = {}): Generator<string> {
  const show = quantityWriter(view.sampleType.unit, style.unit);
  const tags = sumTags(view, (value, unit) => quantityWriter(unit, style.unit)(value));
  const share = (value: bigint): string => (view.total > 0n ? ` (${percentage(value, view.total)})` : '');
  for (const { key, total, values } of tags) {
    yield `${paint(style, 'heading', printable(key))}: Total ${show(total)} of ${show(view.total)}${share(total)}`;
    for (const entry of values)
      yield `${show(entry.total).padStart(12)}${share(entry.total)}: ${printable(entry.value)}`;
    yield '';
  }
}
