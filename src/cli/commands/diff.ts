import type { Command } from 'commander';
import { diffViews } from '../../reports/diff.js';
import { diffLines } from '../../reports/text/diff.js';
import { visibleComments } from '../../reports/text/heading.js';
import { printable } from '../../text/printable.js';
import { addExamples, countOption } from '../options/parsed.js';
import { addViewOptions, basisOf, loadPair, type ReportFlags, type TrimFlags } from '../options/report.js';
import { jsonOption, printJson, printLines, styleOf } from '../output/report.js';

export function define(command: Command): void {
  command
    .argument('<base>', 'the earlier profile: a file, a folder, a URL or a selector')
    .argument('<head>', 'the later one')
    .addOption(countOption('-n, --node-count <count>', 'show this many changes; 0 shows all', '30'))
    .option('--cum', 'order by the change in cumulative cost')
    .addOption(jsonOption());
  addViewOptions(command).action(async (base: string, head: string, flags: ReportFlags & TrimFlags) => {
    const pair = await loadPair([base], [head], flags);
    const [diff, basis] = [diffViews(pair, flags.cum ? 'cum' : 'flat'), basisOf([head], [base], flags)];
    const rows = diff.rows.slice(0, flags.nodeCount || undefined);
    if (flags.json) return printJson({ ...diff, scale: basis, rows });
    await printLines(basis ? visibleComments(pair.head.profile.header).map(printable) : []);
    await printLines(diffLines(diff, flags.nodeCount ?? 0, styleOf(flags)));
  });
  addExamples(
    command,
    'hotedge diff heap-0900.pprof heap-1000.pprof',
    `hotedge diff 'shop{version="1.2"}' 'shop{version="1.3"}'`,
  );
}
