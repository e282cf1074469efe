// What goroutines wait for, from a trace or, failing that, from the mutex and block profiles.
import type { Profile } from '../../profile/model.js';
import { groupBy } from '../../system/group-by.js';
import { plural } from '../../text/plural.js';
import { impactOfTime, weightedStacks } from '../advice/advise.js';
import { type Finding, functionsOf, impactOfWaiting } from '../finding.js';
import { ownCallers } from '../ownership.js';
import { sum } from '../statistics.js';
import type { TraceReport } from '../trace/model.js';
import { roleOf } from '../trace/roles.js';
import { ACTIVITY_WORDS, formatNanos, nameOf } from '../trace/wording.js';

const LOCKING = /^(internal\/)?sync\.\(\*(RW)?Mutex\)\./;
/** As a share of the profile's length: a quarter of one goroutine's time. */
const LEAST_WAITING = 0.25;
/** For a profile that counts from the start of the process. */
const LEAST_NANOS_EVER = 2e9;
const SLOW_REQUEST_NANOS = 50e6;
const LEAST_REQUESTS = 3;
/** A slow request is an effect. Whatever explains it better should come first. */
const REQUEST_WEIGHT = 0.2;

/** A mutex profile charges the waiting to the holder, and a block profile to the waiter. */
export function lockFindings(profile: Profile, kind: 'mutex' | 'block'): Finding[] {
  const stacks = weightedStacks(profile, 'delay').filter(({ stack }) => LOCKING.test(stack[0]?.name ?? ''));
  const duration = Number(profile.header.durationNanos);
  const total = sum(stacks.map(({ value }) => value));
  return [...groupBy(stacks, ({ stack }) => ownCallers(stack)[0]?.name)].flatMap(([name, group]) => {
    const nanos = sum(group.map(({ value }) => value));
    if (!name || nanos < total / 10 || nanos < (LEAST_WAITING * duration || LEAST_NANOS_EVER)) return [];
    const { stack } = group.reduce((a, b) => (b.value > a.value ? b : a));
    const callers = ownCallers(stack);
    const span = duration > 0 ? `in ${formatNanos(duration)}` : 'since the process started';
    const lock = kind === 'mutex' ? `that ${nameOf(callers[0])} held` : `in ${nameOf(callers[0])}`;
    return {
      rule: 'lock',
      summary: `Goroutines waited ${formatNanos(nanos)} in all, ${span}, for a lock ${lock}.`,
      size: { value: nanos, unit: 'nanoseconds' },
      impact: impactOfTime(profile, nanos, nanos / total),
      place: callers[0],
      functions: functionsOf(...callers),
      remedy: 'Hold the lock for less time: move slow steps out from under it, or split the lock by key.',
      evidence: [{ title: kind === 'mutex' ? 'Released the lock' : 'Waited for the lock', stack }],
    };
  });
}

/** Requests that are slow without any one long wait: they sleep, or make many quick calls in a row. */
export function slowRequestFindings({ requests, durationNanos }: TraceReport): Finding[] {
  return requests.flatMap(({ kind, name, count, p50Nanos, usual, slowest }) => {
    if (kind !== 'http' || count < LEAST_REQUESTS || !usual?.place) return [];
    const { activity, place, medianNanos } = usual;
    if (medianNanos < SLOW_REQUEST_NANOS || !['sleep', 'network', 'syscall'].includes(activity)) return [];
    const handler = { name, file: '', line: 0 };
    return {
      rule: 'slow-request',
      summary: `${nameOf(place)} keeps a usual request ${ACTIVITY_WORDS[activity]} for ${formatNanos(medianNanos)} of its ${formatNanos(p50Nanos)}, over ${plural(count, 'request')} to ${nameOf(handler)}.`,
      size: { value: medianNanos * count, unit: 'nanoseconds' },
      impact: impactOfWaiting(REQUEST_WEIGHT * medianNanos * count, durationNanos),
      place,
      functions: functionsOf(place, handler),
      remedy:
        activity === 'sleep'
          ? 'Look for a rate limiter, a poll, or a retry with a back-off whose first try fails.'
          : 'If it makes many calls in a row, batch them or make them at the same time.',
      evidence: [{ title: 'The slowest request', moment: slowest[0] }],
    };
  });
}

/**
 * A process under a test often sends itself requests, and then waits for its own handlers. That wait is no cause of
 * its own if the requests account for it and something else explains them.
 */
export function withoutSelfCalls(findings: readonly Finding[], trace: TraceReport | undefined): Finding[] {
  const served = sum(
    trace?.requests.flatMap(({ kind, totalNanos }) => (kind === 'http' ? totalNanos : [])) ?? [],
  );
  const isInRequest = ({ evidence }: Finding): boolean => roleOf(evidence[0].stack ?? []).isInRequest;
  // A handler that does nothing but sleep stands in for another service, and then the call to it is the finding.
  const isExplained = findings.some((one) =>
    one.rule === 'slow-request'
      ? one.functions.length > 1
      : isInRequest(one) && !['stall', 'heap-leak'].includes(one.rule),
  );
  const isSelfCall = (call: Finding): boolean =>
    call.rule === 'network' && !isInRequest(call) && served >= call.size.value / 2 && isExplained;
  return findings.filter((finding) => !isSelfCall(finding));
}
