// What every analysis reports, and the one order in which people see it.
import type { Build } from '../profile/build.js';
import { compareText } from '../text/order.js';
import { type Place, placeText } from './stacks.js';

/** Something that a person can look at to check a finding. */
export interface Evidence {
  /** What it shows, such as "The goroutines that waited". */
  readonly title: string;
  /** Leaf first. */
  readonly stack?: readonly Place[];
  /** In an execution trace, the worst instance. Times are nanoseconds from the trace's start. */
  readonly moment?: { readonly goroutine: number; readonly start: number; readonly end: number };
  /** A command or a link that shows more. */
  readonly command?: string;
  readonly link?: string;
}

export interface Finding {
  /** The kind of cause, such as `lock`. Analyses that can see the same cause give it the same name. */
  readonly rule: string;
  /** One sentence, with the size in it. */
  readonly summary: string;
  /** What was measured, in one of pprof's units: `nanoseconds`, `bytes` or `count`. */
  readonly size: { readonly value: number; readonly unit: string };
  /**
   * From 0 to 1, so that findings in different units can be ranked. It is the share of the CPU, or of the memory
   * limit, that the cause takes. For waiting, it is `impactOfWaiting`.
   */
  readonly impact: number;
  /** The line to change, in the user's own code if any is on the stack. */
  readonly place?: Place;
  /** The full names of the functions involved, that of `place` first. */
  readonly functions: readonly string[];
  readonly remedy: string;
  readonly evidence: readonly Evidence[];
  /** From history: when it began, in Unix milliseconds, and the build that arrived then. */
  readonly since?: {
    readonly time: number;
    readonly deploy?: Build & { readonly time: number };
  };
  /** From history: when it was seen to end. */
  readonly endedAt?: number;
}

/** One goroutine held up for the whole time is 0.5, and nine are 0.9. */
export const impactOfWaiting = (waitedNanos: number, elapsedNanos: number): number =>
  waitedNanos / (waitedNanos + elapsedNanos) || 0;

/** For `functions`: each name once, in the order given. */
export const functionsOf = (...places: readonly (Place | undefined)[]): string[] => [
  ...new Set(places.flatMap((place) => place?.name ?? [])),
];

export const worstFirst = (a: Finding, b: Finding): number =>
  b.impact - a.impact || compareText(a.summary, b.summary);

/** One finding for two views of one cause. The words are those of `lead`. */
export const absorb = <Lead extends Finding>(lead: Lead, other: Finding): Lead => ({
  ...lead,
  impact: Math.max(lead.impact, other.impact),
  functions: [...new Set([...lead.functions, ...other.functions])],
  evidence: [...lead.evidence, ...other.evidence],
});

/** The worst first. Findings of one rule in one function are one cause: the largest stands, with the evidence of all. */
export function rankFindings(findings: readonly Finding[]): Finding[] {
  const causes = new Map<string, Finding>();
  for (const finding of findings.toSorted(worstFirst)) {
    const key = `${finding.rule}\n${finding.place?.name ?? finding.summary}`;
    const larger = causes.get(key);
    causes.set(key, larger ? absorb(larger, finding) : finding);
  }
  return [...causes.values()];
}

/** A finding as paragraphs of plain text: what was found, where, and what to do. */
export function findingParagraphs({ summary, place, remedy, evidence }: Finding): string[] {
  const pointers = evidence.flatMap(({ command, link }) => command ?? link ?? []);
  return [
    summary,
    ...(place ? [`at ${placeText(place)}`] : []),
    remedy,
    ...pointers.map((one) => `See: ${one}`),
  ];
}

export const isLeak = ({ rule }: Pick<Finding, 'rule'>): boolean => rule.endsWith('-leak');
