// Goroutines and memory that pile up.
import type { Profile } from '../../profile/model.js';
import { formatBytes, MiB } from '../../text/bytes.js';
import { MINUTE } from '../../text/duration.js';
import { type Finding, functionsOf } from '../finding.js';
import { stallFindings } from '../goroutines/findings.js';
import { type Leak, leakFinding } from '../leaks.js';
import { isStandard, ownCallers, ownPlace } from '../ownership.js';
import { addTo, type Place, ranked, StackTable } from '../stacks.js';
import { sum } from '../statistics.js';
import { roleOf } from '../trace/roles.js';
import { nameOf } from '../trace/wording.js';
import type { Observed } from './observed.js';

/** A heap profile samples every 512 KiB, so a few steps upward mean nothing. */
const LEAST_HEAP_GROWTH = 3 * MiB;
/** For one snapshot: a site that holds this much, this share of the heap, and this share of all that it ever allocated. */
const HOARD = { bytes: 64 * MiB, ofHeap: 0.5, ofAllocated: 0.8, impact: 0.2 };

/** The standard library's goroutines that live until the user closes something, and the call that opens it. */
const UNCLOSED = [
  {
    stays: /^net\/http\.\(\*persistConn\)\.(read|write)Loop$/,
    opens: /^net\/http\.\(\*Client\)\.do$/,
    what: 'HTTP connections',
    remedy: "Close every response's body, on every path, and share one http.Transport.",
  },
  {
    stays: /^database\/sql\.\(\*(Rows|Tx)\)\.awaitDone$/,
    opens: /^database\/sql\.\(\*\w+\)\.(Query|Begin)/,
    what: 'rows or transactions',
    remedy: 'Close the rows, and commit or roll back, on every path.',
  },
];

function stacksOf(profile: Profile, column: number): { stack: Place[]; value: number }[] {
  const table = new StackTable(true);
  return Array.from(table.add(profile, column), ([id, value]) => ({ stack: table.placesOf(id), value }));
}

/** The user's function that most often calls into `opens`, in whichever profile shows one. */
function openerOf(opens: RegExp, { profiles }: Observed): Place[] | undefined {
  for (const profile of [profiles.heap, profiles.block, profiles.cpu]) {
    const calls = (profile ? stacksOf(profile, profile.header.sampleTypes.length - 1) : []).filter(
      ({ stack }) => ownPlace(stack) && stack.some(({ name }) => opens.test(name)),
    );
    // Of several callers, one that serves a request is likelier than a health check or a load generator.
    const inRequests = calls.filter(({ stack }) => roleOf(stack).isInRequest);
    const totals = new Map<string | undefined, number>();
    for (const { stack, value } of inRequests.length > 0 ? inRequests : calls)
      addTo(totals, ownPlace(stack)?.name, value);
    const found = calls.find(({ stack }) => ownPlace(stack)?.name === ranked(totals)[0][0]);
    if (found) return found.stack;
  }
  return undefined;
}

/** A quiet service's calls may be in no sample. A trace has every wait, so the likeliest caller is where most requests wait. */
function waiterInRequests({ trace }: Observed): Place[] {
  return (trace?.requests ?? [])
    .toSorted((a, b) => b.count - a.count)
    .flatMap(({ usual, tail }) => (usual ? [usual, ...tail] : tail))
    .flatMap(({ activity, place }) =>
      place && (activity === 'channel' || activity === 'network') ? place : [],
    )
    .slice(0, 1);
}

function unclosedFinding(leak: Leak, observed: Observed): Finding | undefined {
  const known = UNCLOSED.find(({ stays }) => leak.stack.some(({ name }) => stays.test(name)));
  if (!known) return undefined;
  const finding = leakFinding(leak);
  const callers = ownCallers(openerOf(known.opens, observed) ?? waiterInRequests(observed));
  const opener = callers[0] ? `, probably by ${nameOf(callers[0])}` : '';
  return {
    ...finding,
    summary: `${finding.summary} They serve ${known.what} that were left open${opener}.`,
    place: callers[0] ?? leak.stack.find(({ name }) => known.stays.test(name)),
    functions: [...functionsOf(...callers), ...finding.functions],
    remedy: known.remedy,
  };
}

/** The mistake is as often where goroutines are started as where they wait. Only a dump says where that is. */
function withCreator(finding: Finding, { goroutines }: Observed): Finding {
  const { name } = finding.place ?? {};
  const creator = goroutines?.groups.find(({ stack }) => ownPlace(stack)?.name === name)?.creators[0];
  if (finding.rule !== 'goroutine-leak' || !creator?.file || isStandard(creator)) return finding;
  return {
    ...finding,
    summary: `${finding.summary} ${nameOf(creator)} starts them, at line ${creator.line}.`,
    functions: [...new Set([...finding.functions, creator.name])],
  };
}

export function leakFindings(observed: Observed): Finding[] {
  const leaks = (observed.leaks?.leaks ?? []).filter(
    ({ kind, first, last }) => kind === 'goroutine' || last - first >= LEAST_HEAP_GROWTH,
  );
  const hasMoreGoroutines = leaks.some(({ kind }) => kind === 'goroutine');
  return leaks.flatMap((leak) => {
    const unclosed = leak.kind === 'goroutine' && !ownPlace(leak.stack) && unclosedFinding(leak, observed);
    if (unclosed) return unclosed;
    // With none of the user's code, it is the stacks and buffers of those goroutines, or a passing rise in connections.
    const isEcho = leak.to - leak.from < MINUTE || (leak.kind === 'heap' && hasMoreGoroutines);
    return !ownPlace(leak.stack) && isEcho ? [] : withCreator(leakFinding(leak), observed);
  });
}

export const isJudged = ({ leaks }: Observed, kind: Leak['kind']): boolean =>
  Boolean(leaks?.processes.some((process) => process.kind === kind && process.isJudged));

/** Many goroutines that wait to receive, and whose number was seen to be steady, are a pool or subscribers at rest. */
export function pileFindings(observed: Observed): Finding[] {
  const isWatched = isJudged(observed, 'goroutine');
  const groups = (observed.goroutines?.groups ?? []).filter(
    ({ stall, stack }) => ownPlace(stack) && !(isWatched && stall?.startsWith('piled up')),
  );
  return stallFindings(groups);
}

/** Without a series of snapshots, a leak still shows as a site that is past start-up and frees almost nothing. */
export function hoardFindings(observed: Observed): Finding[] {
  const { heap } = observed.profiles;
  if (!heap || isJudged(observed, 'heap')) return [];
  const [live, allocated] = ['inuse_space', 'alloc_space'].map((wanted) => {
    const column = heap.header.sampleTypes.findIndex(({ type }) => type === wanted);
    return column < 0 || heap.header.durationNanos > 0n ? [] : stacksOf(heap, column);
  });
  const bytesOf = (stacks: typeof live, name: string | undefined): number =>
    sum(stacks.filter(({ stack }) => ownPlace(stack)?.name === name).map(({ value }) => value));
  const { stack } = live.reduce((a, b) => (b.value > a.value ? b : a), { stack: [], value: 0 });
  const callers = ownCallers(stack);
  const bytes = bytesOf(live, callers[0]?.name);
  const isHoard =
    bytes >= Math.max(HOARD.bytes, HOARD.ofHeap * sum(live.map(({ value }) => value))) &&
    bytes >= HOARD.ofAllocated * bytesOf(allocated, callers[0]?.name);
  if (!callers[0] || !isHoard || stack.some(({ name }) => name === 'runtime.main')) return [];
  return [
    {
      rule: 'heap-leak',
      summary: `${formatBytes(bytes)} of the live heap is from ${nameOf(callers[0])}, and almost nothing from there was ever freed. It is a leak, or a cache that is not yet full.`,
      size: { value: bytes, unit: 'bytes' },
      impact: HOARD.impact,
      place: callers[0],
      functions: functionsOf(...callers),
      remedy: 'Check that it has a bound. `hotedge why` on the live service shows whether it still grows.',
      evidence: [{ title: 'Allocated what stays', stack }],
    },
  ];
}
