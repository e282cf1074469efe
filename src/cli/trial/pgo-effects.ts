// What a profile gained, and what it cost.
import { bySide, type Sides } from '../../analysis/gate/observations.js';
import { median } from '../../analysis/statistics.js';
import { formatBytes } from '../../text/bytes.js';
import { formatSignedShare } from '../../text/share.js';
import type { Built } from './builds.js';
import type { Gain, Outcome } from './rounds.js';

type Compared = Sides<number> & { readonly change: number };

export interface PgoEffects {
  readonly cpu: Gain;
  readonly binaryBytes: Compared;
  readonly buildSeconds: Compared;
  /** The median over the runs, under load. A benchmark does not tell it. */
  readonly stackBytes?: Compared;
}

const compared = (sides: Sides<number>): Compared => ({ ...sides, change: sides.head / sides.base - 1 });

export function pgoEffects(built: Sides<Built>, { cpu, stackBytes }: Outcome): PgoEffects {
  const hasStacks = stackBytes.base.length > 0 && stackBytes.head.length > 0;
  return {
    cpu,
    binaryBytes: compared(bySide((side) => built[side].bytes)),
    buildSeconds: compared(bySide((side) => built[side].seconds)),
    stackBytes: hasStacks ? compared(bySide((side) => Math.round(median(stackBytes[side])))) : undefined,
  };
}

function cpuLine({ change, interval }: Gain): string {
  if (!interval) return 'CPU for the same work: unknown, since that takes two rounds with samples.';
  const doubt = interval[0] < 0 && interval[1] > 0 ? ', which does not tell a gain from a loss' : '';
  return `CPU for the same work: ${formatSignedShare(change)} (95% interval ${interval.map(formatSignedShare).join(' to ')}${doubt}).`;
}

export function pgoLines({ cpu, binaryBytes, buildSeconds, stackBytes }: PgoEffects): string[] {
  const line = (what: string, { base, head, change }: Compared, show: (value: number) => string): string =>
    `${what}: ${formatSignedShare(change)}, from ${show(base)} to ${show(head)}.`;
  return [
    cpuLine(cpu),
    line('Binary size', binaryBytes, formatBytes),
    line('Build time from scratch, timed once', buildSeconds, (seconds) => `${seconds.toFixed(1)}s`),
    stackBytes
      ? line('Stack memory', stackBytes, formatBytes)
      : 'Stack memory: not measured, since only a service under --load reports it.',
  ];
}
