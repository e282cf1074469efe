// Which of the waits are worth a finding, and in what words.
import { formatCount, plural } from '../../text/plural.js';
import { type Evidence, type Finding, functionsOf, impactOfWaiting } from '../finding.js';
import { type Place, ranked } from '../stacks.js';
import { sum } from '../statistics.js';
import type { Doing } from './recent.js';
import type { Roles } from './roles.js';
import type { CallSite, QueueSite, Waits } from './sites.js';
import type { WaitTracker } from './waits.js';
import { ACTIVITY_WORDS, formatNanos, nameOf } from './wording.js';

/** Less waiting than this is no finding, however short the trace. */
const LEAST_NANOS = 50e6;
/** Further limits, as shares of the trace's length. A holder that blocks is a fault even when it is rare. */
const LEAST_SHARE = {
  blockedHolder: 0.02,
  runningHolder: 0.25,
  queue: 0.25,
  call: 0.05,
  backgroundCall: 0.25,
};
/** Outside a request, one caller at a time that waits this long is taken for a long poll. */
const LONG_POLL_NANOS = 2e9;
/** A slow call this long counts even if most calls from its line are quick. */
const VERY_SLOW_NANOS = 50e6;
/** A call has to take some time, and what it holds up is often a finding too. So its time counts for less. */
const CALL_WEIGHT = 0.5;

/** The waiting at one site that is blamed on one function. */
interface Share {
  readonly site: QueueSite;
  readonly doing: Doing | undefined;
  readonly nanos: number;
}

const isOwnFault = ({ activity }: Doing): boolean => activity !== 'runnable' && activity !== 'collector';

/** The function that both did the slow thing and unlocked, perhaps through others, at the line of the slow call. */
const holderOf = ({ stack, release }: Doing, roles: Roles): Place | undefined =>
  roles.sharedPlace(stack, release) ?? roles.of(release).place;

const waitEvidence = (title: string, { stack, longest }: Waits, roles: Roles): Evidence => ({
  title,
  stack: roles.placesOf(stack),
  moment: longest,
});

const describeWaits = (nanos: number, { longest }: Waits): string =>
  `${formatNanos(nanos)} in all, and up to ${formatNanos(longest.end - longest.start)} at a time,`;

export function waitFindings(tracker: WaitTracker, roles: Roles, duration: number): Finding[] {
  const calls = [...tracker.calls.values()];
  return [
    ...lockFindings([...tracker.locks.values()], roles, duration),
    ...[...tracker.channels.values()].flatMap((site) => queueFinding(site, roles, duration) ?? []),
    ...calls.flatMap((site) => callFinding(site, calls, roles, duration) ?? []),
  ];
}

/** One for each function that held a lock, whichever lines waited for it. */
function lockFindings(sites: readonly QueueSite[], roles: Roles, duration: number): Finding[] {
  const byHolder = new Map<string, Share[]>();
  const add = (holder: string, share: Share): void => {
    if (!byHolder.get(holder)?.push(share)) byHolder.set(holder, [share]);
  };
  for (const site of sites) {
    // Nothing was released while they waited, or only for a moment.
    if (site.blamedNanos < (site.waits.longest.end - site.waits.longest.start) / 10) {
      add(`of ${site.waits.stack}`, { site, doing: undefined, nanos: site.waits.nanos });
      continue;
    }
    for (const [doing, nanos] of site.blamed) {
      const holder = holderOf(doing, roles)?.name ?? '';
      if (isOwnFault(doing))
        add(holder, { site, doing, nanos: (site.waits.nanos * nanos) / site.blamedNanos });
    }
  }
  return [...byHolder.values()].flatMap((shares) => lockFinding(shares, roles, duration) ?? []);
}

function lockFinding(shares: Share[], roles: Roles, duration: number): Finding | undefined {
  const nanos = sum(shares.map((share) => share.nanos));
  const { site, doing } = shares.reduce((most, share) => (share.nanos > most.nanos ? share : most));
  const isRunning = doing?.activity === 'running';
  const least = duration * (isRunning ? LEAST_SHARE.runningHolder : LEAST_SHARE.blockedHolder);
  const waiter = roles.of(site.waits.stack).place;
  const holder = doing && holderOf(doing, roles);
  if (nanos < Math.max(LEAST_NANOS, least) || !(waiter ?? holder)) return undefined;
  const waited = `Goroutines waited ${describeWaits(nanos, site.waits)} for a lock in ${nameOf(waiter)}`;
  const measured = { rule: 'lock', size: sizeOf(nanos), impact: impactOfWaiting(nanos, duration) };
  const waiters = waitEvidence('Waited for the lock', site.waits, roles);
  if (!doing) {
    return {
      ...measured,
      summary: `${waited}, which was still held when the trace ended.`,
      place: waiter,
      functions: functionsOf(...roles.callersOf(site.waits.stack)),
      remedy:
        'Look for a deadlock or a missing Unlock: `hotedge goroutines --stalls` shows who else is stuck.',
      evidence: [waiters],
    };
  }
  const busy = roles.of(doing.stack).place;
  const place = holder ?? busy ?? waiter;
  const where = busy && busy.name !== holder?.name ? ` in ${nameOf(busy)}` : '';
  return {
    ...measured,
    summary: `${waited}. ${nameOf(holder)} held it while ${ACTIVITY_WORDS[doing.activity]}${where}.`,
    place,
    functions: functionsOf(place, holder, busy, waiter),
    remedy: isRunning
      ? 'Do less under the lock: prepare the result first and lock only to publish it, or split the lock by key.'
      : 'Release the lock before the slow step: copy what it needs, unlock, and lock again to store the result.',
    evidence: [holderEvidence('Held the lock', doing, roles), waiters],
  };
}

const sizeOf = (nanos: number): Finding['size'] => ({ value: Math.round(nanos), unit: 'nanoseconds' });

const holderEvidence = (title: string, { activity, stack, release }: Doing, roles: Roles): Evidence => ({
  title: `${title}, ${ACTIVITY_WORDS[activity]}`,
  stack: roles.placesOf(stack || release),
});

/** How much of the waiting on a channel was for a turn at something busy, and not for work or news to come. */
function queuedNanos(site: QueueSite, roles: Roles): number {
  const { waits, turnNanos, longNanos, mostBlamed } = site;
  const role = roles.of(waits.stack);
  const isMost = (part: number, whole: number): boolean => part > whole / 2;
  const isInRequest = isMost(site.requestNanos, waits.nanos);
  const isWakerBusy = isMost(site.busyNanos, turnNanos);
  const isPassedRound = isMost(site.peerNanos, turnNanos) && site.fedCount < waits.count / 20;
  if (role.waitsFor === 'pool' || isPassedRound) return longNanos;
  if (isMost(site.sendNanos, waits.nanos)) return isInRequest || isWakerBusy ? longNanos : 0;
  // A queue of callers at a worker looks just like a queue of idle workers at a producer, but for who they are.
  const isForWorker = mostBlamed && roles.of(mostBlamed.release).isNamedWorker && role.channel !== 'range';
  const isCaller =
    isInRequest ||
    role.isNamedCaller ||
    (!role.isNamedWorker && (site.repeats < waits.count / 4 || isForWorker));
  const isBehind = isCaller && isWakerBusy && !role.isNamedLongPoll && site.behindNanos > waits.nanos / 3;
  return isBehind ? Math.min(site.behindNanos, longNanos) : 0;
}

function queueFinding(site: QueueSite, roles: Roles, duration: number): Finding | undefined {
  const blamed = ranked(site.blamed).filter(([doing]) => isOwnFault(doing));
  const nanos = (queuedNanos(site, roles) * sum(blamed.map(([, part]) => part))) / site.blamedNanos;
  const waiter = roles.of(site.waits.stack).place;
  if (!(nanos >= Math.max(LEAST_NANOS, LEAST_SHARE.queue * duration)) || !waiter) return undefined;
  const [doing] = blamed[0];
  const worker = roles.of(doing.stack).place ?? roles.of(doing.release).place;
  const holder = holderOf(doing, roles);
  const within = holder && holder.name !== worker?.name ? `, under ${nameOf(holder)}` : '';
  // net/http also queues for a connection that it is still dialling, which is no full pool.
  if (!worker && doing.activity !== 'network') return undefined;
  return {
    rule: 'pool',
    summary:
      `Goroutines queued ${describeWaits(nanos, site.waits)} in ${nameOf(waiter)} for a pool or a channel that was full. ` +
      `Those ahead of them were ${ACTIVITY_WORDS[doing.activity]} in ${nameOf(worker)}${within}.`,
    size: sizeOf(nanos),
    impact: impactOfWaiting(nanos, duration),
    place: worker ?? waiter,
    functions: functionsOf(
      worker,
      waiter,
      ...roles.callersOf(doing.stack),
      ...roles.callersOf(site.waits.stack),
    ),
    remedy:
      doing.activity === 'running'
        ? 'Make each job cheaper, or add workers if processors are idle. Refuse work when the queue is long.'
        : 'Make the pool larger, or hold each place in it for less time. Refuse work when the queue is long.',
    evidence: [holderEvidence('Kept the pool busy', doing, roles), waitEvidence('Queued', site.waits, roles)],
  };
}

/** Whether other functions call out through the same one and are answered quickly, so that it is not to blame. */
function isSharedHelper({ slow }: CallSite, calls: readonly CallSite[], roles: Roles): boolean {
  const [helper, caller] = roles.callersOf(slow.stack);
  return calls.some((other) => {
    const [itsHelper, itsCaller] = roles.callersOf(other.stack);
    const isQuick = other.nanos / other.count < slow.nanos / slow.count / 10;
    return caller && isQuick && itsHelper?.name === helper.name && itsCaller?.name !== caller.name;
  });
}

const CALL_REMEDIES = {
  network:
    'The time goes at the other end, so look there. Here, set a deadline, and cache, batch or overlap the calls.',
  syscall:
    'Check the disk, device or C library behind the call. Batch the calls, or move them out of the request.',
  process:
    'It waits for a program that it starts. Keep that program running, use a library instead, or move it out of the request.',
};

function callFinding(
  site: CallSite,
  calls: readonly CallSite[],
  roles: Roles,
  duration: number,
): Finding | undefined {
  const { activity, count, nanos, slow } = site;
  const { place, isInRequest, isAwaitingProcess } = roles.of(slow.stack);
  const mean = slow.nanos / slow.count;
  const share = isInRequest ? LEAST_SHARE.call : LEAST_SHARE.backgroundCall;
  if (slow.nanos < Math.max(LEAST_NANOS, share * duration, nanos / 3)) return undefined;
  if (slow.count < count / 10 && mean < VERY_SLOW_NANOS) return undefined;
  if (!isInRequest && (slow.count < 3 || (mean >= LONG_POLL_NANOS && slow.nanos <= duration)))
    return undefined;
  const [, caller] = roles.callersOf(slow.stack);
  const isNetwork = activity === 'network';
  const which = slow.count < count ? `${formatCount(slow.count)} of ` : '';
  return {
    rule: activity,
    summary:
      `${nameOf(place)}${caller ? `, called by ${nameOf(caller)},` : ''} waited ${describeWaits(slow.nanos, slow)} for ${which}` +
      `${plural(count, isNetwork ? 'network call' : 'system call')}, which took ${formatNanos(mean)} on average.`,
    size: sizeOf(slow.nanos),
    impact: impactOfWaiting(CALL_WEIGHT * slow.nanos, duration),
    place: isSharedHelper(site, calls, roles) ? caller : place,
    functions: functionsOf(...roles.callersOf(slow.stack)),
    remedy: CALL_REMEDIES[isAwaitingProcess ? 'process' : activity],
    evidence: [waitEvidence('The slowest call', slow, roles)],
  };
}
