import type { Profile } from '../../profile/model.js';
import type { ImportOptions } from '../import-options.js';
import { parseInteger } from '../lines.js';
import { StackCollector } from '../stack-collector.js';
import { countHeader, threadHeader } from './headers.js';
import { applyMemoryMap, splitMemoryMap } from './place-locations.js';
import { hasSymbolLines, locateRecord, readRecords } from './records.js';

export const COUNT_HEADER = /(?<!\S)(\S{1,200}) profile: total (\d+)$/;

/** Go's text for goroutine, threadcreate and custom profiles. */
export function parseCountText(lines: readonly string[], start: number, options: ImportOptions): Profile {
  const [, type, stated] = COUNT_HEADER.exec(lines[start]) as RegExpExecArray;
  const { body, map } = splitMemoryMap(lines);
  const collector = new StackCollector(hasSymbolLines(body) ? countHeader(type) : threadHeader(type));
  let total = 0n;
  for (const record of readRecords(body, start + 1, /^(\d+)\s+@/, options)) {
    const stack = locateRecord(collector, record, options.willResolveAddresses);
    collector.addSample(stack, record.figures, record.labels);
    total += record.figures[0];
  }
  if (total !== parseInteger(stated)) {
    options.onWarning?.(
      `the header counts ${stated}, but the records add up to ${total}; is the text cut off?`,
    );
  }
  return applyMemoryMap(collector.build(), map);
}
