import { MAX_COUNT } from '../profile/limits.js';
import type { Profile } from '../profile/model.js';
import { checkDepth } from './limits.js';
import { lineError, parseInteger } from './lines.js';
import { StackCollector } from './stack-collector.js';

const COUNT = /(?:^|\s)(-?\d+)(?:\.0+)?$/;
/** Names may hold spaces, so a log's prefix can be told from a name only when it is a time. */
const TIMESTAMP = /^\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d\S{0,20}(?: std(?:out|err) F)?(?:\s+|$)/;
/** Prose puts a space after its semicolons. */
const CALL = /\S;\S/;

const isComment = (line: string): boolean =>
  line.startsWith('# ') || (line.startsWith('#') && !COUNT.test(line));

/** Tells folded stacks from other lines that end in a number, such as "error code: 502" or a page of metrics. */
export function isFolded(lines: readonly string[]): boolean {
  const entries = lines.map((line) => line.replace(TIMESTAMP, '')).filter((line) => line && !isComment(line));
  const counted = entries.filter((line) => /\s-?\d+(\.\d+)?$/.test(line));
  if (2 * counted.length >= entries.length && counted.some((line) => CALL.test(line))) return true;
  // Where no stack has a second frame, only the look of the names is left to go by.
  return (
    entries.every((line) => /^\S+\s+-?\d+$/.test(line)) &&
    entries.some((line) => entries.length > 1 || /\w(\.|::)[A-Za-z_(]/.test(line)) &&
    !lines.some((line) => /^# (HELP|TYPE) /.test(line))
  );
}

/** One stack to a line, root first: `main;parse;read 12`. */
export function parseFolded(lines: readonly string[]): Profile {
  const collector = new StackCollector({ sampleTypes: [{ type: 'samples', unit: 'count' }] });
  lines.forEach((logged, index) => {
    const line = logged.replace(TIMESTAMP, '');
    if (line === '' || isComment(line)) return;
    const count = COUNT.exec(line);
    if (!count) {
      throw lineError(lines, index, 'does not end in a whole number; folded stacks look like "main;read 12"');
    }
    const names = line.slice(0, count.index).split(';', MAX_COUNT['frames in one stack'] + 1);
    checkDepth(names.length);
    const stack = names
      .map((name) => name.trim())
      .filter(Boolean)
      .map((name) => collector.location({ name, key: name }));
    collector.addSample(stack.reverse(), [parseInteger(count[1])]);
  });
  return collector.build();
}
