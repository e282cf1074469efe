import type { Command } from 'commander';
import {
  ADVISED_KINDS,
  advise,
  adviseOnLeak,
  joinAdvice,
  LEAST_SAMPLES,
  subjectOf,
  ticksOf,
} from '../../analysis/advice/advise.js';
import { LeakFinder } from '../../analysis/leaks.js';
import { placeText } from '../../analysis/stacks.js';
import { LEAST_POINTS } from '../../analysis/trend.js';
import { callForJson } from '../../client/calls.js';
import type { Kind } from '../../profile/kinds.js';
import { detectKind } from '../../profile/kinds.js';
import { ProfileMerger } from '../../profile/merge/merge.js';
import { blame, InputError } from '../../text/errors.js';
import { plural } from '../../text/plural.js';
import { printable } from '../../text/printable.js';
import { formatShare } from '../../text/share.js';
import { withConnection } from '../options/connection.js';
import { addExamples } from '../options/parsed.js';
import { failOn, failOption } from '../output/findings.js';
import { jsonOption, printJson, printLines } from '../output/report.js';
import { printWarning } from '../output/terminal.js';
import type { OneProfile } from '../sources/each-profile.js';
import { profilesIn, snapshotsOf } from '../sources/each-profile.js';
import type { SourceFlags } from '../sources/sources.js';
import { addSourceOptions, isSelector, loadSources } from '../sources/sources.js';

export function define(command: Command): void {
  command
    .argument(
      '<source...>',
      'profiles of any kinds: files, folders, URLs, selectors, or - for standard input',
    )
    .addOption(jsonOption())
    .addOption(failOption());
  addSourceOptions(command).action(run);
  addExamples(command, 'hotedge advise cpu.pprof', 'hotedge advise shop --from -6h');
}

async function* storedProfiles(selector: string, flags: SourceFlags): AsyncGenerator<OneProfile> {
  const { from = '-1h', to, type } = flags;
  const { kinds, empty } = await withConnection(flags, (connection) =>
    callForJson(connection, 'GET /api/v1/kinds', { selector, kind: type, from, to }),
  );
  if (empty) throw new InputError(empty.message);
  for (const { kind } of kinds) {
    if (kind === 'heap' || kind === 'goroutine') yield* snapshotsOf(selector, { ...flags, type: kind });
    if (!ADVISED_KINDS.some((advised) => advised === kind)) continue;
    yield {
      name: selector,
      process: selector,
      time: 0,
      profile: await loadSources([selector], { ...flags, from, type: kind, level: 'latest' }),
    };
  }
}

async function run(
  sources: string[],
  flags: SourceFlags & { json?: boolean; fail?: boolean },
): Promise<void> {
  const merges = new Map<Kind, ProfileMerger>();
  const growth = new LeakFinder();
  const kinds = new Set<Kind>();
  for (const source of sources) {
    for await (const { name, process, profile, time } of (isSelector(source) ? storedProfiles : profilesIn)(
      source,
      flags,
    )) {
      const kind = detectKind(profile);
      kinds.add(kind);
      if (kind === 'heap' || kind === 'goroutine') growth.add(process, profile, time);
      if (!subjectOf(profile)) continue;
      // Snapshots of goroutines do not add up, so the last one counts.
      const merger =
        (!kind.startsWith('goroutine') && merges.get(kind)) || new ProfileMerger({ dropLabels: true });
      merges.set(kind, merger);
      try {
        merger.add(profile);
      } catch (error) {
        throw blame(name, error);
      }
    }
  }
  const profiles = Array.from(merges.values(), (merger) => merger.result());
  const { leaks, processes } = growth.report();
  if (kinds.has('heap') && !processes.some(({ isJudged }) => isJudged))
    printWarning(`heap profiles were not judged, as that takes ${LEAST_POINTS} of one process`);
  if (profiles.some((profile) => subjectOf(profile) === 'cpu' && ticksOf(profile) < LEAST_SAMPLES))
    printWarning(`CPU was not judged, as it has fewer than ${LEAST_SAMPLES} samples; profile it under load`);
  const findings = joinAdvice([
    ...[...merges.keys()].flatMap((kind, at) => advise(profiles[at]).map((one) => ({ kind, ...one }))),
    ...leaks.map((leak) => ({ kind: leak.kind, ...adviseOnLeak(leak) })),
  ]);
  failOn(findings, flags);
  if (flags.json) return printJson({ findings });
  const lines = findings.flatMap(({ title, share, measure, sites, remedy }) => [
    `${title}: ${formatShare(share)} ${measure}`,
    ...sites.map((site) => `  ${formatShare(site.share).padStart(6)}  ${placeText(site)}`),
    `  ${remedy}`,
    '',
  ]);
  await printLines(
    [
      ...lines,
      `${findings.length > 0 ? plural(findings.length, 'finding') : 'No findings'} in the ${[...kinds].join(', ')} data.`,
    ].map(printable),
  );
}
