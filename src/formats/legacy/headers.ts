// The legacy formats state neither their sample types nor their uninteresting frames. These are the ones
// that pprof assumes, so that both tools show the same figures.
import type { ProfileHeader, ValueType } from '../../profile/model.js';

type Header = Partial<ProfileHeader> & Pick<ProfileHeader, 'sampleTypes'>;

const SIGNAL_HANDLERS =
  'ProfileData::(Add|prof_handler)|CpuProfiler::prof_handler|__pthread_sighandler|__restore';

export const ALLOCATOR_FRAMES = {
  dropFrames: [
    '(tc_)?([cmv]alloc|pvalloc|realloc|c?free|(posix_)?memalign)|do_memalign|__posix_memalign|__libc_malloc',
    'tc_(new(array)?(_nothrow)?|delete(array)?)|tcmalloc::.*',
    'malloc_zone_([cmv]alloc|realloc|memalign|free)',
    '(::)?do_malloc(_no_errno|_pages)?|DoSampledAllocation|cpp_alloc',
    'BaseArena::.*|MallocedMemBlock::MallocedMemBlock',
    '(_M_|__gnu_cxx::new_allocator::|__malloc_alloc_template::|simple_alloc::)?allocate',
    '__builtin_(vec_)?(new|delete)|operator new(\\[\\])?',
    'runtime\\..*',
  ].join('|'),
  // The runtime calls the program's own code through these.
  keepFrames: 'runtime\\.(panic|reflectcall|call[0-9]*)',
};

export const LOCK_FRAMES = {
  dropFrames: [
    '(base::)?(RecordLock|SubmitMutex|SubmitSpinLock)ProfileData.*',
    '((base::)?Mutex::)?(AwaitCommon|Unlock|ReaderUnlock).*',
    '((base::)?MutexLock::)?~MutexLock.*',
    '(SpinLock::)?(Slow)?Unlock.*|(SpinLockHolder::)?~SpinLockHolder.*',
  ].join('|'),
};

export function cpuHeader(period: bigint): Header {
  const cpu = { type: 'cpu', unit: 'nanoseconds' };
  const sampleTypes = [{ type: 'samples', unit: 'count' }, cpu];
  return { sampleTypes, periodType: cpu, period, dropFrames: SIGNAL_HANDLERS };
}

/** For a profile in which each sample counts threads, goroutines or the like. */
export function countHeader(type: string): Header {
  const counted = { type, unit: 'count' };
  return { sampleTypes: [counted], periodType: counted, period: 1n };
}

export function threadHeader(type: string): Header {
  return { ...countHeader(type), dropFrames: SIGNAL_HANDLERS };
}

export function contentionHeader(delayUnit: string): Header {
  const contentions = { type: 'contentions', unit: 'count' };
  return { sampleTypes: [contentions, { type: 'delay', unit: delayUnit }], periodType: contentions };
}

export const objectsAndSpace = (prefix: string): ValueType[] => [
  { type: `${prefix}objects`, unit: 'count' },
  { type: `${prefix}space`, unit: 'bytes' },
];
