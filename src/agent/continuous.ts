import type { Profile } from '../profile/model.js';
import { encodeProfile } from '../profile/pprof/encode.js';
import { MAX_TIMER_MILLIS } from '../system/pacing.js';
import { MINUTE, SECOND } from '../text/duration.js';
import type { Destination, OwnProfile } from './pusher.js';
import type { Reporter } from './report.js';
import { sampleHeap, startCpuProfile, takeHeapProfile } from './sampler.js';

/** The first profile is short, so that a new service shows up at once. */
const FIRST_MILLIS = 5 * SECOND;
const CONTROL_MILLIS = 5 * SECOND;
export const OWN_KINDS = ['cpu', 'heap'] as const;

export interface ContinuousSettings {
  readonly destination: Destination;
  readonly frequencyMillis: number;
  /** With rounds further apart than this, the CPU is left alone in between. The default is a minute. */
  readonly cpuMillis?: number;
  readonly kinds: readonly string[];
  readonly report: Reporter;
}

/** Profiles this thread round after round. Returns the function that stops it, and sends what it has. */
export function profileContinuously({
  destination,
  report,
  cpuMillis = MINUTE,
  ...usual
}: ContinuousSettings): () => Promise<void> {
  let { frequencyMillis, kinds } = usual;
  let endCpu: (() => Profile) | undefined;
  let timer: NodeJS.Timeout | undefined;
  let isStopped = false;
  const releaseHeap = report.attempt('sample the heap', sampleHeap);
  const push = (kind: OwnProfile['kind'], take: (() => Profile) | undefined): void =>
    take &&
    report.attempt(`take a ${kind} profile`, () =>
      destination.push({ kind, bytes: encodeProfile(take(), 1) }),
    );

  /** Ends the profiles under way, and unless told otherwise begins the next round's. */
  const turn = (goesOn: boolean, withHeap: boolean): void => {
    const last = endCpu;
    endCpu =
      goesOn && kinds.includes('cpu') ? report.attempt('start a CPU profile', startCpuProfile) : undefined;
    push('cpu', last);
    if (withHeap && kinds.includes('heap')) push('heap', takeHeapProfile);
  };
  const after = (millis: number, next: () => void): void => {
    clearTimeout(timer);
    timer = setTimeout(next, Math.min(millis, MAX_TIMER_MILLIS)).unref();
  };
  const beginRound = (length: number, withHeap: boolean): void => {
    turn(true, withHeap);
    after(Math.min(length, cpuMillis), () => {
      if (length <= cpuMillis) return beginRound(frequencyMillis, true);
      turn(false, true);
      after(length - cpuMillis, () => beginRound(frequencyMillis, false));
    });
  };
  const follow = async (): Promise<void> => {
    const control = await destination.readControl();
    if (isStopped) return;
    setTimeout(follow, CONTROL_MILLIS).unref();
    if (!control) return;
    const wanted = {
      frequencyMillis:
        Number(control.frequencyMillis) >= SECOND ? Number(control.frequencyMillis) : usual.frequencyMillis,
      kinds: control.isPaused ? [] : Array.isArray(control.kinds) ? control.kinds : usual.kinds,
    };
    if (JSON.stringify(wanted) === JSON.stringify({ frequencyMillis, kinds })) return;
    ({ frequencyMillis, kinds } = wanted);
    // What was recorded of a kind that is no longer wanted is not sent.
    if (!kinds.includes('cpu') && endCpu) endCpu = void report.attempt('end a CPU profile', endCpu);
    beginRound(frequencyMillis, false);
  };

  beginRound(Math.min(FIRST_MILLIS, frequencyMillis), false);
  void follow();
  return async () => {
    if (isStopped) return;
    isStopped = true;
    clearTimeout(timer);
    turn(false, true);
    if (releaseHeap) report.attempt('stop sampling the heap', releaseHeap);
    await destination.flush();
  };
}
