import { LimitError } from '../../text/errors.js';

export interface Region {
  start: bigint;
  limit: bigint;
  offset: bigint;
  file: string;
  buildId: string;
}

/** Linux allows a process 65,530 regions by default, and few of them are code. */
const MAX_REGIONS = 10_000;
const MAX_VARIABLES = 100;
/** PATH_MAX and the fields before it. */
const MAX_ENTRY_LENGTH = 4400;

const GLOG_PREFIX = /^[^[\]]+:\d+\]\s+/;
const RANGE = /^(?:0x)?([0-9a-f]{1,16})(?:-\s*|\s+)(?:0x)?([0-9a-f]{1,16}):?(?:\s+([-rwxps]{3,4}))?(?=\s|$)/i;
/** What follows the permissions in /proc/PID/maps: offset, device, inode, file. */
const PROC_FIELDS = /^(?:([0-9a-f]{1,16})\s+)?[0-9a-f]+:[0-9a-f]+\s+\d+(?:\s+(.*))?$/is;
/** The brief form: file, then perhaps an offset and a build id. */
const BRIEF_FIELDS = /^(\S*)(?:\s+\(@([0-9a-f]{1,16})\))?(?:\s+([0-9a-f]+))?/i;

const hex = (digits = '0'): bigint => BigInt(`0x${digits}`);

export function startsMemoryMap(line: string): boolean {
  return line.includes('--- Memory map: ---') || line.includes('MAPPED_LIBRARIES:');
}

/** The executable regions that some lines list. A line `name=value` defines `$name` for those after it. */
export function readRegions(lines: readonly string[]): Region[] {
  const regions: Region[] = [];
  const variables = new Map<string, string>();
  for (const logged of lines) {
    if (logged.length > MAX_ENTRY_LENGTH) continue;
    const line = logged.replace(GLOG_PREFIX, '');
    const range = RANGE.exec(line);
    if (!range) {
      const definition = /^(\w+)\s*=\s*(.*)$/s.exec(line);
      if (definition && variables.size < MAX_VARIABLES) variables.set(`$${definition[1]}`, definition[2]);
      continue;
    }
    const [matched, start, limit, permissions = 'x'] = range;
    if (!permissions.includes('x')) continue;
    // Only the first variable is expanded, so that a line cannot grow without bound.
    const fields = line
      .slice(matched.length)
      .trim()
      .replace(/\$\w+/, (name) => variables.get(name) ?? name);
    const proc = PROC_FIELDS.exec(fields);
    const [, file = '', offset, buildId = ''] = proc
      ? [fields, proc[2]?.replace(/ \(deleted\)$/, ''), proc[1]]
      : (BRIEF_FIELDS.exec(fields) ?? []);
    regions.push({ start: hex(start), limit: hex(limit), offset: hex(offset), file, buildId });
    if (regions.length > MAX_REGIONS) {
      throw new LimitError(
        `the memory map has more than ${MAX_REGIONS} executable regions, which is the limit`,
      );
    }
  }
  return regions;
}
