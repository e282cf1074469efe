import type { NameSource } from '../../heap/binary/program.js';
import type { HeapFacts } from '../../heap/graph/graph.js';
import { listNames } from '../../heap/owners/branch.js';
import { formatBytes } from '../../text/bytes.js';
import { formatCount, plural } from '../../text/plural.js';
import { formatShare } from '../../text/share.js';
import type { Allocation, HeapReport, Holding, WhyReport } from './report.js';

const FULL_BINARY = 'A full binary, built from the same source without -s and -w, would add';

/** What the names lack, and how to get it. `howToGive` is how a binary is given. */
export function missingNames(
  names: NameSource,
  howToGive = 'Name the one that wrote the dump with --binary',
): string | undefined {
  return {
    dwarf: undefined,
    symbols: `The binary has no debug information. ${FULL_BINARY} the names of variables on stacks, and most types and fields.`,
    stripped: `The binary is stripped. ${FULL_BINARY} the names of globals and variables, and most types and fields.`,
    dump: `No binary was given. ${howToGive}, to add the names of globals, variables, types and fields.`,
  }[names];
}

function closingLines(names: NameSource): string[] {
  const missing = missingNames(names);
  return missing ? ['', missing] : [];
}

export const restText = ({ rest, base }: HeapReport): string =>
  `${plural(rest.owners, 'smaller owner')}, with ${sizeText(rest.bytes, Boolean(base))} in all`;

export const sizeText = (bytes: number, isChange = false): string =>
  (bytes < 0 ? '-' : isChange ? '+' : '') + formatBytes(Math.abs(bytes));

export function allocationText({ allocator, from, share }: Allocation): string {
  const place = `${from.name} (${from.file.slice(from.file.lastIndexOf('/') + 1)}:${from.line})`;
  const part = share < 0.75 ? `about ${Math.max(1, Math.round(100 * share))}% ` : '';
  return `${part}allocated by ${allocator === from.name ? place : `${allocator}, from ${place}`}`;
}

export function summaryLines(facts: HeapFacts, base?: HeapFacts): string[] {
  const { reachable, unreachable, goroutines, stackBytes, goVersion, arch } = facts;
  const change = base ? `, ${sizeText(reachable.bytes - base.reachable.bytes, true)} since the base` : '';
  return [
    `${formatBytes(reachable.bytes)} reachable in ${plural(reachable.objects, 'object')}${change} (${goVersion}, ${arch})`,
    `Counted apart: ${formatBytes(unreachable.bytes)} unreachable in ${plural(unreachable.objects, 'object')}, and ${formatBytes(stackBytes)} of stacks for ${plural(goroutines, 'goroutine')}`,
  ];
}

const MARGIN = ' '.repeat(20);

function* holdingLines(holding: Holding, isChange: boolean, depth = 0): Generator<string> {
  const { bytes, share, path, allocatedBy, parts } = holding;
  const indent = '  '.repeat(depth);
  yield `${sizeText(bytes, isChange).padStart(11)} ${formatShare(Math.abs(share)).padStart(6)}  ${indent}${depth > 0 ? '→ ' : ''}${path}`;
  if (allocatedBy) yield `${MARGIN}${indent}${depth > 0 ? '  ' : ''}${allocationText(allocatedBy)}`;
  for (const part of parts) yield* holdingLines(part, isChange, depth + 1);
}

export function ownerLines(report: HeapReport): string[] {
  const { owners, rest, base, names } = report;
  const isChange = Boolean(base);
  return [
    ...summaryLines(report, base),
    '',
    ...owners.flatMap((owner) => {
      const [first, ...others] = holdingLines(owner, isChange);
      const unnamed = owner.sharedBy.filter((name) => !owner.path.includes(name));
      const more = listNames(unnamed, owner.hasMoreSharers ? 'more' : undefined);
      return unnamed.length > 0 ? [first, `${MARGIN}the others: ${more}`, ...others] : [first, ...others];
    }),
    ...(owners.length === 0 && isChange ? ['No owner changed.'] : []),
    ...(rest.owners > 0 ? ['', `${restText(report)}; -n 0 shows them`] : []),
    ...closingLines(names),
  ];
}

export function whyLines({ type, count, paths, names }: WhyReport): string[] {
  const shown = paths.reduce((sum, path) => sum + path.count, 0);
  return [
    `The shortest paths from roots to ${plural(count, 'object')} of ${type}`,
    '',
    ...paths.flatMap(({ path, count: own, bytes, alsoReachedFrom: others }) => [
      `${formatCount(own).padStart(10)} ${formatBytes(bytes).padStart(10)}  ${path}`,
      ...(others.length > 0
        ? [
            `${MARGIN}   also reached from ${listNames(others.slice(0, 8), others.length > 8 ? 'others' : undefined)}`,
          ]
        : []),
    ]),
    ...(shown < count ? ['', `${plural(count - shown, 'object')} on other paths; -n 0 shows them`] : []),
    ...closingLines(names),
  ];
}
