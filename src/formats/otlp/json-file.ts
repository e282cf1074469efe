// A file of JSON requests: one to a line from the Collector, or indented or in an array once jq has had them.
import { ProfileError } from '../../profile/errors.js';
import { excerpt } from '../../text/printable.js';

/** What may stand around a request: an array's punctuation, a comment, or Markdown's fence. */
const BETWEEN = /[\s,[\]]+|(?:```|\/\/|#).*/y;
const FIRST_KEY = /^\{\s*"(resourceProfiles|resource_profiles|dictionary)"\s*:/;
const SNIFF_LENGTH = 1024;

function nextRequestAt(text: string, from: number): number {
  let at = from;
  for (BETWEEN.lastIndex = at; BETWEEN.test(text); ) at = BETWEEN.lastIndex;
  return at;
}

export function isOtlpJson(text: string): boolean {
  const head = text.slice(0, SNIFF_LENGTH);
  return FIRST_KEY.test(head.slice(nextRequestAt(head, 0)));
}

/** Where the object that starts here ends. One that is cut short runs to the end of the text. */
function objectEnd(text: string, start: number): number {
  for (let at = start, depth = 0, isInString = false; at < text.length; at++) {
    const character = text[at];
    if (character === '"') isInString = !isInString;
    else if (isInString) at += character === '\\' ? 1 : 0;
    else if (character === '{') depth++;
    else if (character === '}' && --depth === 0) return at + 1;
  }
  return text.length;
}

export function* jsonRequests(text: string): Generator<string> {
  for (let start = nextRequestAt(text, 0); start < text.length; ) {
    if (text[start] !== '{') {
      const found = excerpt(text.slice(start, start + 200), 60);
      throw new ProfileError(`an OpenTelemetry request is followed by other text ("${found}"); remove it`);
    }
    const end = objectEnd(text, start);
    yield text.slice(start, end);
    start = nextRequestAt(text, end);
  }
}
