// Which build of a program a profile is of, by its labels.
import { inOrderOfName, type Labels } from './series-labels.js';

export interface Build {
  readonly version?: string;
  readonly commit?: string;
  /** Only for a program that has neither of those. */
  readonly buildId?: string;
}

export const BUILD_LABELS = ['version', 'commit', 'build_id'] as const;

export const buildOf = ({ version, commit, build_id: buildId }: Labels): Build => ({
  version,
  commit,
  buildId,
});

export const buildKey = (labels: Labels): string => JSON.stringify(BUILD_LABELS.map((name) => labels[name]));

export const buildName = ({ version, commit, buildId }: Build): string =>
  version ?? commit?.slice(0, 8) ?? (buildId ? `build ${buildId}` : '');

/** Where no label names the build, the start of the program's build id does, so that its deploys are seen. */
export function withBuildId(labels: Labels, buildId = ''): Labels {
  const [short] = /^[\w-]{6,12}/.exec(buildId) ?? [];
  if (!short || BUILD_LABELS.some((name) => labels[name])) return labels;
  return inOrderOfName([...Object.entries(labels), ['build_id', short]]);
}
