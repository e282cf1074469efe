import { basename } from 'node:path';
import { isTargetUrl } from '../../formats/live/target-url.js';
import { compactProfile } from '../../profile/merge/merge.js';
import { encodeProfile } from '../../profile/pprof/encode.js';
import { findColumn } from '../../reports/view.js';
import { redactUrl } from '../../text/printable.js';
import type { ReportFlags } from '../options/report.js';
import { basisOf, loadFiltered } from '../options/report.js';
import { isSelector } from './sources.js';
import { STDIN } from './stdin.js';

export interface PageFile {
  readonly name: string;
  readonly bytes: Uint8Array;
}

function nameOf([first, ...others]: readonly string[]): string {
  const name =
    first === '-'
      ? STDIN
      : isTargetUrl(first)
        ? redactUrl(first)
        : isSelector(first)
          ? first
          : basename(first);
  return others.length > 0 ? `${name} and ${others.length} more` : name;
}

/** A report's sources, filtered, as the page takes them: the profile, and then any base to compare it with. */
export async function pageFiles(
  sources: readonly string[],
  flags: ReportFlags,
): Promise<{ files: PageFile[]; start: Record<string, string | undefined> }> {
  const { diffBase, baseFrom, baseTo, normalize, sampleIndex } = flags;
  const alone = { ...flags, diffBase: undefined, normalize: undefined };
  const ofBase = baseFrom || baseTo ? { ...alone, from: baseFrom, to: baseTo ?? flags.to } : alone;
  const profiles = await Promise.all(
    diffBase
      ? [loadFiltered(sources, alone), loadFiltered(diffBase, ofBase)]
      : [loadFiltered(sources, flags)],
  );
  const names = [nameOf(sources), diffBase ? `${nameOf(diffBase)} (base)` : ''];
  const { header } = profiles[0];
  return {
    files: profiles.map((profile, at) => ({
      name: names[at],
      bytes: encodeProfile(compactProfile(profile)),
    })),
    start: {
      type: header.sampleTypes[findColumn(header, sampleIndex)].type,
      part: 'profile',
      scale: diffBase && (basisOf(sources, diffBase, flags) ?? (normalize ? 'total' : 'none')),
    },
  };
}
