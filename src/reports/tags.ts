import { labelReader, labelUnits } from '../profile/labels.js';
import { compareText, heaviestFirst } from '../text/order.js';
import type { View } from './view.js';

export interface Tag {
  readonly key: string;
  readonly total: bigint;
  /** Heaviest first. */
  readonly values: readonly { readonly value: string; readonly total: bigint }[];
}

/** The cost of each label's values. Numbers that `showNumber` writes alike are counted together. */
export function sumTags(
  { profile, column }: View,
  showNumber: (value: bigint, unit: string) => string = String,
): Tag[] {
  const labelsOf = labelReader(profile);
  const unitOf = labelUnits(profile);
  const byKey = new Map<string, Map<string, bigint>>();
  for (let sample = 0; sample < profile.samples.count; sample++) {
    const cost = profile.samples.values[sample * profile.header.sampleTypes.length + column];
    for (const { key, value } of labelsOf(sample)) {
      const totals = byKey.get(key) ?? new Map<string, bigint>();
      const shown = typeof value === 'string' ? value : showNumber(value, unitOf(key));
      byKey.set(key, totals.set(shown, (totals.get(shown) ?? 0n) + cost));
    }
  }
  return [...byKey]
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, totals]) => ({
      key,
      total: [...totals.values()].reduce((sum, total) => sum + total, 0n),
      values: Array.from(totals, ([value, total]) => ({ value, total })).sort(
        (a, b) => heaviestFirst(a.total, b.total) || compareText(a.value, b.value),
      ),
    }));
}
