import type { LocationIndex, Profile, SampleIndex } from '../model.js';
import { IntList } from '../tables/int-list.js';

/** The profile with only some of its lines. Every location stays, even one left with no line. */
export function selectLines(
  profile: Profile,
  keep: (line: number, location: LocationIndex) => boolean,
): Profile {
  const { locations, lines } = profile;
  const kept = new IntList();
  const lineStart = new Int32Array(locations.count + 1);
  for (let location = 0; location < locations.count; location++) {
    for (let line = locations.lineStart[location]; line < locations.lineStart[location + 1]; line++) {
      if (keep(line, location)) kept.push(line);
    }
    lineStart[location + 1] = kept.length;
  }
  if (kept.length === lines.function.length) return profile;
  const rows = kept.view();
  return {
    ...profile,
    locations: { ...locations, lineStart },
    lines: {
      function: rows.map((row) => lines.function[row]),
      line: pickInt64s(lines.line, rows),
      column: pickInt64s(lines.column, rows),
    },
  };
}

/**
 * The profile with each sample's stack replaced by what `rewrite` returns, or without the sample if
 * it returns nothing. The stack it is given is leaf first, and must not be changed.
 */
export function rewriteStacks(
  profile: Profile,
  rewrite: (stack: Int32Array, sample: SampleIndex) => ArrayLike<LocationIndex> | undefined,
): Profile {
  const { samples, labels } = profile;
  const width = profile.header.sampleTypes.length;
  const [stackStart, labelStart, valueRows, labelRows] = Array.from({ length: 4 }, () => new IntList());
  const stacks = new IntList(samples.stacks.length);
  stackStart.push(0);
  labelStart.push(0);
  for (let sample = 0; sample < samples.count; sample++) {
    const stack = rewrite(
      samples.stacks.subarray(samples.stackStart[sample], samples.stackStart[sample + 1]),
      sample,
    );
    if (stack === undefined) continue;
    stacks.append(stack);
    for (let value = sample * width; value < (sample + 1) * width; value++) valueRows.push(value);
    for (let label = samples.labelStart[sample]; label < samples.labelStart[sample + 1]; label++)
      labelRows.push(label);
    stackStart.push(stacks.length);
    labelStart.push(labelRows.length);
  }
  const rows = labelRows.view();
  return {
    ...profile,
    samples: {
      count: stackStart.length - 1,
      stackStart: stackStart.view(),
      stacks: stacks.view(),
      values: pickInt64s(samples.values, valueRows.view()),
      labelStart: labelStart.view(),
    },
    labels: {
      key: rows.map((row) => labels.key[row]),
      text: rows.map((row) => labels.text[row]),
      num: pickInt64s(labels.num, rows),
      unit: rows.map((row) => labels.unit[row]),
    },
  };
}

export function pickInt64s(column: BigInt64Array, rows: Int32Array): BigInt64Array {
  const picked = new BigInt64Array(rows.length);
  for (let at = 0; at < rows.length; at++) picked[at] = column[rows[at]];
  return picked;
}
