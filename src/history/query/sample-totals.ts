// Each profile's total. The catalog has it, unless only some stacks count, or the samples with some labels.

import { isSnapshot } from '../../profile/kinds.js';
import { labelReader } from '../../profile/labels.js';
import type { Profile, ValueType } from '../../profile/model.js';
import { TWO_32 } from '../../profile/tables/int64.js';
import { stringReader } from '../../profile/tables/strings.js';
import { unitFactor } from '../../profile/units.js';
import { stacksUnder } from '../../reports/call-site.js';
import { LimitError } from '../../text/errors.js';
import { excerpt } from '../../text/printable.js';
import { packTotals, unpackTotals } from '../catalog/timings.js';
import type { Measurement } from '../fleet/measurements.js';
import type { FleetPlan } from '../fleet/plan.js';
import { weigh } from '../fleet/weights.js';
import type { Block } from '../format/block-reader.js';
import { type SeriesRecord, unpackEntries } from '../format/records.js';
import type { Row } from '../format/rows.js';
import type { TimelineQuery } from '../history.js';
import { isOnSamples, type Reading } from './plan.js';
import { borrowForScan, scanRows } from './scan.js';

/** Far more than a chart can show, and far fewer than a label like a span id has. */
const MAX_SAMPLE_GROUPS = 1000;

/** The labels of one of a timeline's lines, as JSON. */
export type Line = string;

type Counted = Pick<TimelineQuery, 'kind' | 'groupBy' | 'function' | 'callSite'>;

/** A profile's total on each line that it has samples of. */
export type ProfileTotals = (profile: Measurement) => readonly (readonly [Line, number])[];

/** By position. A long range has so many profiles that only those whose samples are on several lines get a map each. */
type BlockTotals = { line: Line; totals: Float64Array } | Map<Line, number>[];

export function lineOf(
  names: readonly string[],
  { labels }: SeriesRecord,
  ofSample?: (name: string) => string | undefined,
): Line {
  return JSON.stringify(
    Object.fromEntries(
      names.map((name) => [name, Object.hasOwn(labels, name) ? labels[name] : ofSample?.(name)]),
    ),
  );
}

/** 1 for each stack that has the function: anywhere, or at its leaf. */
function stacksWith(symbols: Profile, { name, cost }: NonNullable<TimelineQuery['function']>): Uint8Array {
  const { functions, locations, lines, samples } = symbols;
  const text = stringReader(symbols.strings);
  const isNamed = Array.from(functions.name, (index) => text(index) === name);
  const hasIt = new Uint8Array(locations.count).map((_, location) => {
    const own = lines.function.subarray(locations.lineStart[location], locations.lineStart[location + 1]);
    return Number(cost === 'flat' ? isNamed[own[0]] === true : own.some((index) => isNamed[index]));
  });
  return new Uint8Array(samples.count).map((_, stack) => {
    const [start, end] = [samples.stackStart[stack], samples.stackStart[stack + 1]];
    for (let at = start; at < (cost === 'flat' ? Math.min(end, start + 1) : end); at++) {
      if (hasIt[samples.stacks[at]]) return 1;
    }
    return 0;
  });
}

/** 1 for each stack that counts, or nothing if they all do. */
function countedStacks(symbols: Profile, { function: only, callSite }: Counted): Uint8Array | undefined {
  const having = only && stacksWith(symbols, only);
  if (!callSite?.length) return having;
  return stacksUnder(symbols, callSite).map((isUnder, stack) => isUnder & (having?.[stack] ?? 1));
}

/** Makes a function that says which line each place of a row is on. Of a label's several values, the first counts. */
function lineFinder(names: readonly string[]): (row: Row, series: SeriesRecord) => (at: number) => Line {
  const groups = new Set<string>();
  let known: { table: Profile; series: SeriesRecord; lines: Map<number, Line> } | undefined;
  return ({ labels }, series) => {
    const ofSamples = names.filter((name) => isOnSamples(series, name));
    if (!labels || ofSamples.length === 0) {
      const whole = lineOf(names, series);
      return () => whole;
    }
    const { table, sets } = labels;
    if (known?.table !== table || known.series !== series) known = { table, series, lines: new Map() };
    const { lines } = known;
    const labelsOf = labelReader(table);
    const find = (set: number): Line => {
      const own = labelsOf(set);
      const value = (name: string): string | undefined =>
        own.find(({ key }) => key === name)?.value.toString() || undefined;
      const values = ofSamples.map(value);
      if (values.some(Boolean) && groups.add(JSON.stringify(values)).size > MAX_SAMPLE_GROUPS) {
        throw new LimitError(
          `grouping by ${excerpt(ofSamples.join(' and '))} gives more than ${MAX_SAMPLE_GROUPS} lines; ` +
            'narrow the selector or the range, or see the costliest values with `hotedge tags`',
        );
      }
      const line = lineOf(names, series, value);
      lines.set(set, line);
      return line;
    };
    return (at) => lines.get(sets[at]) ?? find(sets[at]);
  };
}

const columnOf = (
  { sampleTypes }: SeriesRecord,
  { type, unit }: ValueType,
): [column: number, factor: number] => {
  const column = sampleTypes.findIndex((own) => own.type === type);
  return [column, column < 0 ? 0 : Number(unitFactor(sampleTypes[column].unit, unit))];
};

/** By block and position, for the profiles of which only some samples count, or whose samples are on several lines. */
async function scanTotals(
  reading: Reading,
  fleet: FleetPlan,
  query: Counted,
  sampleType: ValueType,
): Promise<Map<Block, BlockTotals>> {
  const { groupBy: names = [] } = query;
  const { sampleTests } = fleet;
  const isSplit = ({ series }: Block): boolean => names.some((name) => isOnSamples(series, name));
  const isByStack = Boolean(query.function || query.callSite?.length);
  const isScanned = (block: Block): boolean =>
    isByStack || Boolean(sampleTests.get(block.series)?.length) || isSplit(block);
  const totals = new Map<Block, BlockTotals>();
  for (const { blocks } of fleet.apps)
    for (const block of blocks.filter(isScanned))
      totals.set(
        block,
        isSplit(block) ? [] : { line: lineOf(names, block.series), totals: new Float64Array(block.count) },
      );
  if (totals.size === 0) return totals;
  const pieces = [...weigh(fleet, isSnapshot(query.kind, sampleType)).weights]
    .filter(([block]) => totals.has(block))
    .map(([block, weights]) => ({
      ...block,
      block,
      positions: [...weights.keys()].filter((at) => weights[at] > 0),
    }))
    .filter(({ positions }) => positions.length > 0);
  const [plan, keepLabels] = [{ pieces, sampleTests }, pieces.some(isSplit)];
  const linesIn = lineFinder(names);
  let known: { symbols: Profile; counts?: Uint8Array } | undefined;
  const held = await borrowForScan(reading, plan, { keepLabels });
  await scanRows(reading, plan, { keepLabels, held }, (row, { block }, position) => {
    const { symbols, samples, words } = row;
    if (known?.symbols !== symbols) known = { symbols, counts: countedStacks(symbols, query) };
    const { counts } = known;
    const [[column, factor], width] = [columnOf(block.series, sampleType), block.series.sampleTypes.length];
    const own = totals.get(block) as BlockTotals;
    const [lineAt, sums] = [
      linesIn(row, block.series),
      Array.isArray(own) ? new Map<Line, number>() : undefined,
    ];
    let total = 0;
    for (let at = 0; at < samples.length && column >= 0; at++) {
      const word = 2 * (at * width + column);
      if ((counts && !counts[samples[at]]) || (words[word] | words[word + 1]) === 0) continue;
      const value = factor * (words[word + 1] * TWO_32 + (words[word] >>> 0));
      total += value;
      sums?.set(lineAt(at), (sums.get(lineAt(at)) ?? 0) + value);
    }
    if (Array.isArray(own)) own[position] = sums as Map<Line, number>;
    else own.totals[position] = total;
  });
  return totals;
}

/** The plan must have its totals. */
export async function profileTotals(
  reading: Reading,
  plan: FleetPlan,
  query: Counted,
  sampleType: ValueType,
): Promise<ProfileTotals> {
  const known = await scanTotals(reading, plan, query, sampleType);
  const list = (block: Block): BlockTotals => {
    const [[column, factor], width] = [columnOf(block.series, sampleType), block.series.sampleTypes.length];
    const all = unpackTotals(block.totals ?? packTotals(unpackEntries(block.entries as Uint8Array)));
    const totals = new Float64Array(block.count).map((_, at) =>
      column < 0 ? 0 : factor * all[at * width + column],
    );
    const own = { line: lineOf(query.groupBy ?? [], block.series), totals };
    known.set(block, own);
    return own;
  };
  return ({ block, position }) => {
    const own = known.get(block) ?? list(block);
    return Array.isArray(own) ? [...(own[position] ?? [])] : [[own.line, own.totals[position]]];
  };
}
