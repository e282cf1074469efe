import { printable } from '../../text/printable.js';
import type { Info } from '../info.js';
import { quantityWriter } from '../quantity.js';
import { showNanos, showTime } from './heading.js';

export function infoLines(info: Info, defaultColumn: number): string[] {
  const { periodType, mappings, unnamedLocations } = info;
  const fields: [string, string | false | undefined][] = [
    ['Program', mappings[0]?.file],
    ['Build ID', mappings[0]?.buildId],
    ['Time', info.timeNanos !== 0n && showTime(info.timeNanos)],
    ['Duration', info.durationNanos !== 0n && showNanos(info.durationNanos)],
    ['Period', info.period !== 0n && `${quantityWriter(periodType.unit)(info.period)} (${periodType.type})`],
    ...info.sampleTypes.map(({ type, unit, total }, column): [string, string] => [
      `Sample type ${column}`,
      `${type}/${unit}, total ${quantityWriter(unit)(total)}${column === defaultColumn ? ' (default)' : ''}`,
    ]),
    ['Samples', String(info.samples)],
    [
      'Functions',
      `${info.functions}, of which ${info.functionsWithStartLine} have the start line that PGO needs`,
    ],
    [
      'Locations',
      `${info.locations}${unnamedLocations > 0 ? `, of which ${unnamedLocations} have no name` : ''}`,
    ],
    ['Mappings', String(mappings.length)],
    ['Labels', info.labelKeys.join(', ')],
    ['Drop frames', info.dropFrames],
    ['Keep frames', info.keepFrames],
    ...info.comments.map((comment): [string, string] => ['Comment', comment]),
  ];
  return fields.flatMap(([name, value]) => (value ? printable(`${`${name}:`.padEnd(15)}${value}`) : []));
}
