import { type Command, Option } from 'commander';
import { dotToSvg, graphToDot } from '../../reports/drawing/dot.js';
import { buildGraph, graphData } from '../../reports/graph.js';
import { describeView } from '../../reports/view.js';
import { addExamples } from '../options.js';
import {
  addReportOptions,
  addTrimOptions,
  jsonOption,
  loadView,
  type ReportFlags,
  type TrimFlags,
  trimmingOf,
} from '../report-options.js';
import { chooseFormat, jsonText, outputOption } from '../report-output.js';
import { writeOutput } from '../terminal.js';

const NODE_COUNT = 80;
const ENDINGS = { dot: ['.dot', '.gv'], svg: ['.svg'] };

interface GraphFlags extends ReportFlags, TrimFlags {
  readonly output: string;
  readonly format?: keyof typeof ENDINGS;
  readonly dropNegative?: boolean;
}

export function define(command: Command): void {
  addTrimOptions(command.addOption(outputOption()), NODE_COUNT)
    .addOption(
      new Option('--format <format>', "the default follows the output's name, or else is dot").choices(
        Object.keys(ENDINGS),
      ),
    )
    .option('--drop-negative', 'in a comparison, leave out what got cheaper')
    .addOption(jsonOption());
  addReportOptions(command).action(draw);
  addExamples(command, 'hotedge graph cpu.pprof -o graph.svg');
}

async function draw(sources: string[], flags: GraphFlags): Promise<void> {
  const view = await loadView(sources, flags);
  const graph = buildGraph(view, {
    ...trimmingOf(flags, NODE_COUNT),
    order: 'interest',
    dropNegative: flags.dropNegative,
  });
  if (flags.json) return writeOutput(flags.output, jsonText({ ...describeView(view), ...graphData(graph) }));
  const dot = graphToDot(view, graph, flags.unit);
  await writeOutput(
    flags.output,
    chooseFormat(flags, ENDINGS) === 'svg' ? await dotToSvg(dot, graph.nodes.length) : dot,
  );
}
