import type { Branch, Owner, OwnerTree } from '../../heap/owners/branch.js';
import { dotText, heat } from '../../reports/drawing/dot.js';
import { formatCount } from '../../text/plural.js';
import { formatShare } from '../../text/share.js';
import { ownerTitle } from './report.js';
import { sizeText, summaryLines } from './text.js';

const MAX_BOXES = 80;
const LEAST_SHARE = 0.005;
const MAX_LABEL_LENGTH = 70;

/** The largest branches of the `count` largest owners, each after its parent. */
function choose(owners: readonly Owner[], count: number): Branch[] {
  const byWeight = (a: Branch, b: Branch): number => Math.abs(b.bytes) - Math.abs(a.bytes);
  const least = Math.max(1, LEAST_SHARE * owners.reduce((sum, { bytes }) => sum + Math.abs(bytes), 0));
  const isLarge = ({ bytes }: Branch): boolean => Math.abs(bytes) >= least;
  const chosen: Branch[] = owners
    .filter(isLarge)
    .sort(byWeight)
    .slice(0, count || undefined);
  const waiting = chosen.flatMap(({ children }) => [...children.values()].filter(isLarge));
  while (waiting.length > 0 && chosen.length < MAX_BOXES) {
    const next = waiting.sort(byWeight).shift() as Branch;
    chosen.push(next);
    waiting.push(...[...next.children.values()].filter(isLarge));
  }
  return chosen;
}

/** Draws the largest owners. Dashed arrows lead from roots to what they share. */
export function ownersToDot(
  tree: OwnerTree,
  count: number,
  base?: OwnerTree['facts'],
): { dot: string; nodeCount: number } {
  const [boxes, isChange] = [choose(tree.owners, count), Boolean(base)];
  const ids = new Map<Branch | string, string>();
  const heading = summaryLines(tree.facts, base).map((line) => `${dotText(line)}\\l`);
  const lines = [
    'digraph owners {',
    `graph [label="${heading.join('')}\\l" labelloc=t labeljust=l fontname=Helvetica fontsize=14 rankdir=LR]`,
    'node [shape=box style="filled,rounded" fontname=Helvetica fontsize=11]',
  ];
  boxes.forEach((branch, at) => {
    const { step, bytes, parent } = branch;
    const share = bytes / (tree.facts.reachable.bytes || 1);
    const counted = Math.abs(branch.count) > 1 ? `${formatCount(branch.count)} × ` : '';
    const owner = branch as Owner;
    const title = parent
      ? counted + step.name
      : owner.kind === 'shared'
        ? 'shared'
        : ownerTitle(owner, isChange);
    const label = `${dotText(title, MAX_LABEL_LENGTH)}\\n${sizeText(bytes, isChange)} (${formatShare(Math.abs(share))})`;
    ids.set(branch, `N${at}`);
    if (!parent) ids.set(step.name, `N${at}`);
    lines.push(
      `N${at} [label="${label}" tooltip="${dotText(step.name)}" color="${heat(share, 1)}" fillcolor="${heat(share, 0.16)}"${parent ? '' : ' penwidth=2'}]`,
    );
    if (parent)
      lines.push(
        `${ids.get(parent)} -> N${at} [color="${heat(share, 1)}" penwidth=${(1 + 5 * Math.min(1, Math.abs(share))).toFixed(1)}]`,
      );
  });
  let nodeCount = boxes.length;
  for (const owner of boxes.filter(({ parent }) => !parent) as Owner[]) {
    for (const name of owner.sharedBy) {
      if (!ids.has(name)) {
        ids.set(name, `N${nodeCount++}`);
        lines.push(
          `${ids.get(name)} [label="${dotText(name, MAX_LABEL_LENGTH)}" color="${heat(0, 1)}" fillcolor=white penwidth=2]`,
        );
      }
      lines.push(`${ids.get(name)} -> ${ids.get(owner)} [style=dashed color="${heat(0, 1)}"]`);
    }
  }
  return { dot: `${lines.join('\n')}\n}\n`, nodeCount };
}
