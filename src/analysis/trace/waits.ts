// Follows every wait to what it was for: a lock, a queue, a call out, or work that has yet to come.

import {
  activityOf,
  type Goroutine,
  type Next,
  type TraceObserver,
  type TraceProgress,
} from '../../trace/model.js';
import { NO_STACK, type StackIndex } from '../../trace/stacks.js';
import { put } from '../stacks.js';
import { BRIEF_NANOS, type Doing, Doings, Recent } from './recent.js';
import type { Replies } from './replies.js';
import type { Role, Roles } from './roles.js';
import { CallSite, QueueSite } from './sites.js';

const MILLISECOND = 1e6;
const LONG_WAIT_NANOS = 2 * MILLISECOND;
const SLOW_CALL_NANOS = 10 * MILLISECOND;
/** A process that calls itself from outside any request is usually under a test's load, and waits for all of the handler. */
const SLOW_CALL_TO_SELF_NANOS = 25 * MILLISECOND;
/** Wake-ups closer together than this are one broadcast, and not one job after another. */
const LEAST_JOB_NANOS = MILLISECOND / 2;
/** How many times a call may have to queue for a processor, in the goroutines that it passes through. */
const TURNS_IN_A_CALL = 6;
const SITES_REMEMBERED = 4;

class Notes {
  readonly recent: Recent;
  /** `saturatedNanos` when it last stopped running. */
  saturated = 0;
  /** Where it wrote, if it has not waited to read since. */
  wrote: StackIndex = NO_STACK;
  readonly waitedAt: QueueSite[] = [];
  /** Where it has lately woken others, and when. */
  readonly woke: { readonly site: QueueSite; time: number }[] = [];

  constructor(since: number) {
    this.recent = new Recent(since);
  }
}

export class WaitTracker implements TraceObserver {
  readonly locks = new Map<string, QueueSite>();
  readonly channels = new Map<string, QueueSite>();
  readonly calls = new Map<string, CallSite>();
  private readonly doings = new Doings();
  /** By slot. */
  private readonly notes: Notes[] = [];
  private longestRunnable = 0;

  constructor(
    private readonly progress: TraceProgress,
    private readonly roles: Roles,
    private readonly replies: Replies,
  ) {}

  appear({ slot, since }: Goroutine): void {
    this.notes[slot] = new Notes(since);
  }

  span(goroutine: Goroutine, end: number, next: Next, stack: StackIndex, waker: Goroutine | undefined): void {
    const { state, since, reason } = goroutine;
    if (state === 'running') {
      this.notes[goroutine.slot].saturated = this.progress.saturatedNanos;
      this.remember(goroutine, end, false, undefined, goroutine.assist ?? stack);
    } else if (state === 'runnable') {
      this.longestRunnable = Math.max(this.longestRunnable, end - since);
      this.remember(goroutine, end, false);
    } else if (state === 'syscall' || reason === 'network') this.inputOrOutput(goroutine, end, next);
    else if (reason === 'sleep' || reason === 'collector') this.remember(goroutine, end, false);
    else if (reason === 'parked' || reason === 'unknown') this.remember(goroutine, end, true);
    else this.waitForOthers(goroutine, end, next, stack, waker);
  }

  private remember(
    goroutine: Goroutine,
    end: number,
    isIdle: boolean,
    doing?: Doing,
    stack = goroutine.stack,
  ) {
    if (end - goroutine.since < BRIEF_NANOS) return;
    const { recent } = this.notes[goroutine.slot];
    recent.add(goroutine.since, end, doing ?? this.doings.of(activityOf(goroutine), stack), isIdle);
  }

  private inputOrOutput(goroutine: Goroutine, end: number, next: Next): void {
    const { roles } = this;
    const { stack } = goroutine;
    const notes = this.notes[goroutine.slot];
    const role = roles.of(stack);
    const isSyscall = goroutine.state === 'syscall';
    if (role.io === 'write' && (role.isOnSocket || !roles.of(notes.wrote).isOnSocket)) notes.wrote = stack;
    // Sockets never block in the kernel.
    if (isSyscall && role.isOnSocket) return this.remember(goroutine, end, false);
    let isCall = role.io !== 'watch';
    if (role.io === 'read' && role.waitsFor !== 'answer') {
      const hasAsked =
        roles.of(notes.wrote).isOnSocket === role.isOnSocket && roles.comesBefore(notes.wrote, stack);
      isCall = hasAsked || (isSyscall && role.isInRequest);
      notes.wrote = NO_STACK;
    }
    if (isCall) this.call(goroutine, end, next, role, isSyscall ? 'syscall' : 'network');
    this.remember(goroutine, end, !isCall);
  }

  private call(
    goroutine: Goroutine,
    end: number,
    next: Next,
    role: Role,
    activity: CallSite['activity'],
  ): void {
    const { since, slot } = goroutine;
    const isWhole = next !== 'end' && !goroutine.isInherited;
    if (!role.place || role.isNamedLongPoll || !(isWhole || role.isInRequest)) return;
    const key = `${activity} ${role.callSite}`;
    const site = this.calls.get(key) ?? put(this.calls, key, new CallSite(activity, goroutine.stack));
    let nanos = end - since;
    let least = SLOW_CALL_NANOS;
    if (nanos >= least && activity === 'network') {
      // While every processor is busy, nothing looks at the network.
      const saturated = this.progress.saturatedNanos - this.notes[slot].saturated;
      const reply = role.isInRequest ? undefined : this.replies.within(since, end);
      nanos -= Math.min(saturated, TURNS_IN_A_CALL * this.longestRunnable);
      site.toSelf += reply ? 1 : -1;
      if (site.toSelf > 0) [nanos, least] = [Math.min(nanos, reply?.ownNanos ?? 0), SLOW_CALL_TO_SELF_NANOS];
    }
    site.count++;
    site.nanos += end - since;
    if (nanos >= least) site.slow.add(goroutine, end, nanos);
  }

  private waitForOthers(goroutine: Goroutine, end: number, next: Next, stack: StackIndex, waker?: Goroutine) {
    const role = this.roles.of(goroutine.stack);
    if (role.waitsFor === 'lock') {
      const site = siteIn(this.locks, role);
      this.takeTurn(site, goroutine, end, stack, waker);
      return this.remember(goroutine, end, false, site.mostBlamed);
    }
    // The runtime's own semaphores, and waits for goroutines that are judged by themselves.
    if (goroutine.reason === 'sync') return this.remember(goroutine, end, false);
    if (this.isAnswered(goroutine, role, stack, waker)) {
      // net/http wakes a caller twice: when its request has gone out, and when the answer comes.
      const isHalfway = this.roles.of(stack).isSendingRequest && end - goroutine.since < SLOW_CALL_NANOS;
      if (!isHalfway) this.call(goroutine, end, next, role, 'network');
      return this.remember(goroutine, end, false, this.doings.of('network', goroutine.stack));
    }
    const site = siteIn(this.channels, role);
    const { waitedAt } = this.notes[goroutine.slot];
    if (waitedAt.includes(site)) site.repeats++;
    else if (waitedAt.push(site) > SITES_REMEMBERED) waitedAt.shift();
    // With no waker, it was a timer.
    if (!waker) return this.remember(goroutine, end, false, this.doings.of('sleep', goroutine.stack));
    const isQueued = this.queue(site, goroutine, end, stack, waker);
    this.remember(goroutine, end, !isQueued && !role.isInRequest, isQueued ? site.mostBlamed : undefined);
  }

  /** Many clients have one goroutine read the connection, and hand each answer to its caller through a channel. */
  private isAnswered(
    goroutine: Goroutine,
    role: Role,
    stack: StackIndex,
    waker: Goroutine | undefined,
  ): boolean {
    const wakerRole = this.roles.of(stack);
    if (role.waitsFor) return role.waitsFor === 'answer' || wakerRole.isDialling;
    if (!waker || wakerRole.isServingConnection || goroutine.reason === 'send') return false;
    const { wrote } = this.notes[goroutine.slot];
    if (
      !role.isInRequest &&
      !(this.roles.of(wrote).isOnSocket && this.roles.comesBefore(wrote, goroutine.stack))
    )
      return false;
    let reading = 0;
    this.notes[waker.slot].recent.since(goroutine.since, ({ doing, isIdle }, nanos) => {
      if (isIdle && doing.activity === 'network') reading += nanos;
    });
    return reading > (waker.since - goroutine.since) / 2 && reading > 0;
  }

  /** Counts a wait on a channel or a condition, and returns whether it looks like a place in a queue. */
  private queue(
    site: QueueSite,
    goroutine: Goroutine,
    end: number,
    stack: StackIndex,
    waker: Goroutine,
  ): boolean {
    const { since } = goroutine;
    const role = this.roles.of(goroutine.stack);
    const ofWaker = this.notes[waker.slot];
    const isPeer = role.channel !== 'range' && ofWaker.waitedAt.includes(site);
    const isSend = this.isSend(goroutine, role, stack, ofWaker);
    const turn = this.takeTurn(site, goroutine, end, stack, waker);
    if (isPeer) site.peerNanos += turn;
    if (isSend) site.sendNanos += end - since;
    if (role.isInRequest) site.requestNanos += end - since;
    const last = ofWaker.woke.find((one) => one.site === site);
    if (last) {
      if (end - last.time >= LEAST_JOB_NANOS) site.behindNanos += Math.max(0, last.time - since);
      if (!isPeer) site.fedCount++;
      last.time = end;
    } else if (ofWaker.woke.push({ site, time: end }) > SITES_REMEMBERED) ofWaker.woke.shift();
    return isSend || isPeer || role.waitsFor === 'pool';
  }

  private isSend({ reason }: Goroutine, role: Role, stack: StackIndex, ofWaker: Notes): boolean {
    if (reason !== 'select') return reason === 'send';
    const { channel, isNamedWorker } = this.roles.of(stack);
    if (channel) return channel !== 'send';
    // Both are in a select. A worker takes its job before the work, and sends the result after.
    if (!role.isInRequest && !role.isNamedCaller && (!isNamedWorker || role.isNamedWorker)) return false;
    if (role.isNamedLongPoll) return false;
    const work = ofWaker.recent.stretches.findLast(({ doing }) => doing.activity !== 'runnable');
    return work !== undefined && this.roles.comesBefore(stack, work.doing.stack);
  }

  /** Counts the wait, blames the turn that ends with it on the waker, and returns that turn's length. */
  private takeTurn(
    site: QueueSite,
    goroutine: Goroutine,
    end: number,
    release: StackIndex,
    waker?: Goroutine,
  ) {
    const { doings, roles } = this;
    site.waits.add(goroutine, end);
    if (end - goroutine.since >= LONG_WAIT_NANOS) site.longNanos += end - goroutine.since;
    if (!waker) return 0;
    const start = Math.max(goroutine.since, site.lastWake);
    const { recent } = this.notes[waker.slot];
    const isLock = roles.of(goroutine.stack).waitsFor === 'lock';
    const takesJob = goroutine.reason === 'send';
    let running = end - Math.max(start, recent.knownSince);
    site.lastWake = end;
    site.turnNanos += Math.max(0, running);
    recent.since(start, ({ doing, isIdle }, nanos) => {
      running -= nanos;
      const isOwn = doing.release === NO_STACK;
      const isSleep = isOwn && doing.activity === 'sleep';
      // A sleep after the unlock is outside the lock. One before taking a job sets the pace, and one after is the job.
      if (isLock && isSleep && roles.comesBefore(release, doing.stack)) return;
      const isPacing = isSleep && takesJob && roles.comesBefore(doing.stack, release);
      if (!isIdle && !isPacing) site.busyNanos += nanos;
      site.blame(isOwn ? doings.of(doing.activity, doing.stack, release) : doing, nanos);
    });
    if (running > 0) {
      site.busyNanos += running;
      site.blame(doings.of('running', release, release), running);
    }
    return end - Math.max(start, recent.knownSince);
  }
}

function siteIn(sites: Map<string, QueueSite>, { site: key }: Role): QueueSite {
  return sites.get(key) ?? put(sites, key, new QueueSite());
}
