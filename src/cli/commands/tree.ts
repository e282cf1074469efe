import type { Command } from 'commander';
import { buildGraph } from '../../reports/graph.js';
import { printNeighbours } from '../neighbours.js';
import { addExamples } from '../options.js';
import {
  addReportOptions,
  addTrimOptions,
  loadView,
  type ReportFlags,
  type TrimFlags,
  trimmingOf,
} from '../report-options.js';
import { jsonOption } from '../report-output.js';

const NODE_COUNT = 80;

export function define(command: Command): void {
  addTrimOptions(command, NODE_COUNT).option('--cum', 'order by cumulative cost').addOption(jsonOption());
  addReportOptions(command).action(async (sources: string[], flags: ReportFlags & TrimFlags) => {
    const view = await loadView(sources, flags);
    const graph = buildGraph(view, { ...trimmingOf(flags, NODE_COUNT), order: flags.cum ? 'cum' : 'flat' });
    await printNeighbours(view, graph, graph.nodes, flags);
  });
  addExamples(command, 'hotedge tree cpu.pprof --cum -n 10');
}
