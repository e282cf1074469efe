// A label that has a value for each request, such as a span id, keeps any two samples from being added up. A merge
// that kept it would grow with the number of requests, so past a limit it starts again without that label.
import { labelReader, withoutLabels } from '../../profile/labels.js';
import type { Profile } from '../../profile/model.js';
import { formatCount } from '../../text/plural.js';
import { excerpt } from '../../text/printable.js';
import type { Row } from '../format/rows.js';

/** Distinct sets of labels in one merge. */
export const MAX_LABEL_SETS = 100_000;

export class TooManyValues extends Error {
  /** The label that has the most values. */
  readonly key: string;

  constructor(labelSets: Profile) {
    const [labelsOf, valuesByKey] = [labelReader(labelSets), new Map<string, Set<unknown>>()];
    for (let set = 0; set < MAX_LABEL_SETS; set++)
      for (const { key, value } of labelsOf(set))
        valuesByKey.set(key, (valuesByKey.get(key) ?? new Set()).add(value));
    const [key] = [...valuesByKey].reduce((a, b) => (b[1].size > a[1].size ? b : a));
    super(
      `the samples have more than ${formatCount(MAX_LABEL_SETS)} sets of labels, most of all by "${excerpt(key)}"`,
    );
    this.key = key;
  }
}

export function labelRemover(keys: readonly string[]): (row: Row) => Row {
  const tables = new WeakMap<Profile, Profile>();
  return (row) => {
    const { labels } = row;
    if (!labels || keys.length === 0) return row;
    const table = tables.get(labels.table) ?? withoutLabels(labels.table, keys);
    tables.set(labels.table, table);
    return { ...row, labels: { ...labels, table } };
  };
}
