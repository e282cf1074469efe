import type { Command } from 'commander';
import { flameToSvg, MIN_DRAWN_SHARE } from '../../reports/drawing/flame-svg.js';
import { buildFlame } from '../../reports/flame.js';
import { quantityWriter } from '../../reports/quantity.js';
import { describeView } from '../../reports/view.js';
import { InputError } from '../../text/errors.js';
import { addExamples } from '../options/parsed.js';
import { addReportOptions, basisOf, loadPair, loadView, type ReportFlags } from '../options/report.js';
import { jsonOption, jsonText, outputOption } from '../output/report.js';
import { writeOutput } from '../output/terminal.js';

export function define(command: Command): void {
  addReportOptions(command.addOption(outputOption()).addOption(jsonOption())).action(draw);
  addExamples(
    command,
    'hotedge flame cpu.pprof -o flame.html',
    'hotedge flame new.pprof --diff-base old.pprof -o diff.svg',
  );
}

async function draw(sources: string[], flags: ReportFlags & { readonly output: string }): Promise<void> {
  if (flags.mean)
    throw new InputError('a flame graph cannot show means, as they do not add up; leave out --mean');
  if (!flags.json && /\.html?$/i.test(flags.output)) {
    const [{ pageFiles }, { selfContainedPage }] = await Promise.all([
      import('../sources/page-files.js'),
      import('../../server/http/page.js'),
    ]);
    const { files, start } = await pageFiles(sources, flags);
    return writeOutput(flags.output, await selfContainedPage(files, start));
  }
  const { head: view, base } = flags.diffBase
    ? await loadPair(flags.diffBase, sources, flags)
    : { head: await loadView(sources, flags), base: undefined };
  const flame = buildFlame(view, { base, minShare: flags.json ? 0 : MIN_DRAWN_SHARE });
  if (flags.json) return writeOutput(flags.output, jsonText({ ...describeView(view), flame }));
  const show = quantityWriter(view.sampleType.unit, flags.unit);
  const basis =
    flags.diffBase && basisOf(sources, flags.diffBase, flags) ? `${view.profile.header.comments[0]}. ` : '';
  const comparison = flame.baseTotal
    ? `, from ${show(flame.baseTotal[0])}. ${basis}Orange grew and blue shrank.`
    : '';
  await writeOutput(
    flags.output,
    flameToSvg(flame, `${view.sampleType.type}: ${show(flame.total[0])}${comparison}`, show),
  );
}
