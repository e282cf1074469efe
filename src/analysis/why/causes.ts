// One fault shows in several places: a held lock as waiting, as spinning and as a pile of goroutines. This joins them.
import { absorb, type Finding, isLeak, rankFindings } from '../finding.js';

/** Findings that say what is felt, and not why. They join any cause that involves their function. */
const EFFECTS = ['contention', 'stuck', 'goroutine-leak', 'slow-request', 'processors', 'stall', 'heap-leak'];
/** Of two findings in one function, the one that explains more comes earlier. The CPU's patterns stand at `*`. */
const EXPLAINING = [
  'lock',
  'pool',
  'network',
  'syscall',
  'busy-loop',
  '*',
  'collector',
  'pauses',
  'allocation',
  'cpu',
  ...EFFECTS,
];
/** A wait this much smaller than another cause does not speak for it. */
const NEGLIGIBLE = 1 / 4;
const WAITING = ['lock', 'pool', 'network', 'syscall', 'stuck'];
const LOCKING = /^sync\.\(\*(RW)?Mutex\)\.R?Lock$/;

const depthOf = ({ rule }: Finding): number => EXPLAINING.indexOf(EXPLAINING.includes(rule) ? rule : '*');

/** A closure counts as part of the function that it is written in, unless that is `main`, which holds unrelated ones. */
function isSameFunction(a = '', b = ''): boolean {
  const [outer, inner] = a.length <= b.length ? [a, b] : [b, a];
  if (!outer || !inner.startsWith(outer)) return false;
  return outer === inner || (outer !== 'main.main' && /^\.(func|gowrap)\d/.test(inner.slice(outer.length)));
}

function explains(cause: Finding, other: Finding): boolean {
  const name = other.place?.name;
  const isHere = isSameFunction(cause.place?.name, name);
  // Many functions may queue for one lock, and its finding names only the one that waited most.
  const isQueued =
    cause.rule === 'lock' &&
    EFFECTS.includes(other.rule) &&
    other.evidence[0].stack?.some((frame) => LOCKING.test(frame.name));
  const isInvolved = isHere || isQueued || cause.functions.some((one) => one === name);
  if (cause.rule === 'heap-leak' || other.rule === 'heap-leak')
    return isInvolved && isLeak(cause) && isLeak(other);
  if (other.rule === 'goroutine-leak')
    return WAITING.includes(cause.rule) ? isInvolved : isHere && cause.rule === other.rule;
  if (EFFECTS.includes(other.rule)) return isInvolved;
  if (cause.rule === other.rule && ['collector', 'lock'].includes(cause.rule))
    return isInvolved || cause.rule === 'collector';
  const isNegligible = WAITING.includes(cause.rule) && cause.impact < NEGLIGIBLE * other.impact;
  // What a holder does under its lock, or a worker in its pool, is part of that cause.
  const isWithin = ['lock', 'pool'].includes(cause.rule) && other.functions.includes(cause.place?.name ?? '');
  return (isHere || (isWithin && isInvolved)) && !isNegligible;
}

/** The worst first. Among findings that explain as much, the one given first speaks for the others. */
export function joinCauses(findings: readonly Finding[]): Finding[] {
  const causes: Finding[] = [];
  for (const finding of findings.toSorted((a, b) => depthOf(a) - depthOf(b))) {
    const at = causes.findIndex((cause) => explains(cause, finding));
    if (at < 0) causes.push(finding);
    else causes[at] = absorb(causes[at], finding);
  }
  return rankFindings(causes);
}
