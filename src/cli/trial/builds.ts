// The two programs of a trial.
import { existsSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { isAbsolute, join, relative } from 'node:path';
import type { Side, Sides } from '../../analysis/gate/observations.js';
import { compactBytes } from '../../pgo/edges/compact.js';
import type { EdgeTable } from '../../pgo/edges/table.js';
import { SECOND } from '../../text/duration.js';
import { InputError } from '../../text/errors.js';
import type { Workspace } from './workspace.js';

export interface GoPackage {
  readonly folder: string;
  readonly name: string;
  readonly importPath: string;
}

export interface Built {
  readonly path: string;
  readonly bytes: number;
  readonly seconds: number;
  readonly commit?: string;
}

export interface BuildPlan {
  readonly target: GoPackage;
  /** A git revision. Without it, the base is the working tree too. */
  readonly base?: string;
  /** The head is built with these edges, and the base with no profile. */
  readonly edges?: EdgeTable;
  readonly isBenchmark: boolean;
  onStep(step: string): void;
}

export async function findPackage(workspace: Workspace, target: string): Promise<GoPackage> {
  // A folder may be in another module than the current one.
  const [cwd, pattern] = statSync(target, { throwIfNoEntry: false })?.isDirectory()
    ? [target, '.']
    : ['.', target];
  const format = '{{.Name}}\n{{.ImportPath}}\n{{.Dir}}';
  const listed = await workspace.run('go list', ['go', 'list', '-find', '-f', format, '--', pattern], {
    cwd,
  });
  const [name, importPath, folder, another] = listed.split('\n');
  if (!folder || another) throw new InputError(`${target} is not one package; give one, such as ./cmd/shop`);
  return { name, importPath, folder: realpathSync(folder) };
}

/** Writes out a revision's files through an index of its own, so that the repository never learns of it. */
async function checkOut(
  workspace: Workspace,
  { folder }: GoPackage,
  revision: string,
): Promise<{ folder: string; commits: Sides<string> }> {
  const root = await workspace.run('git, which --base needs,', ['git', 'rev-parse', '--show-toplevel'], {
    cwd: folder,
  });
  const git = (...args: string[]): Promise<string> =>
    workspace.run(`git ${args[0]}`, ['git', ...args], {
      cwd: root,
      env: { GIT_INDEX_FILE: join(workspace.folder, 'index') },
    });
  const commit = await git('rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`).catch(() => {
    throw new InputError(
      `--base ${revision} is no commit of ${root}; fetch it, or give a branch, tag or hash`,
    );
  });
  const copy = join(workspace.folder, 'source');
  await git('read-tree', '--no-sparse-checkout', commit);
  await git('checkout-index', '--all', `--prefix=${copy}/`);
  const inside = relative(root, folder);
  if (isAbsolute(inside) || !existsSync(join(copy, inside)))
    throw new InputError(`${inside} does not exist at ${revision}; choose a base that has it`);
  const head = await workspace.run(
    'git describe',
    ['git', 'describe', '--always', '--dirty', '--abbrev=12', '--exclude=*'],
    { cwd: root },
  );
  return { folder: join(copy, inside), commits: { base: commit.slice(0, 12), head } };
}

/** In a test binary, package main goes by its import path. */
function forTestBinary(table: EdgeTable, { name, importPath }: GoPackage): EdgeTable {
  if (name !== 'main') return table;
  const prefix = `${importPath.replace(/[^/]*$/, (last) => last.replaceAll('.', '%2e'))}.`;
  const renamed = (one: string): string => one.replace(/^main\./, () => prefix);
  return {
    ...table,
    edges: table.edges.map((edge) => ({
      ...edge,
      caller: renamed(edge.caller),
      callee: renamed(edge.callee),
    })),
  };
}

export async function buildSides(
  workspace: Workspace,
  { target, base, edges, isBenchmark, onStep }: BuildPlan,
): Promise<Sides<Built>> {
  const old = base === undefined ? undefined : await checkOut(workspace, target, base);
  const profile = join(workspace.folder, 'head.pgo');
  if (edges) {
    writeFileSync(profile, compactBytes(isBenchmark ? forTestBinary(edges, target) : edges));
    // The first of two timed builds must not also pay for downloading modules.
    await workspace.run('go list', ['go', 'list', '-deps', ...(isBenchmark ? ['-test'] : []), '.'], {
      cwd: target.folder,
    });
  }
  const build = async (side: Side): Promise<Built> => {
    onStep(
      `Building the ${side}${edges ? `, ${side === 'head' ? 'with' : 'without'} the profile and from scratch` : ''}`,
    );
    const path = join(workspace.folder, side);
    // Times can be compared only if neither build is helped by the cache.
    const forPgo = edges ? ['-a', `-pgo=${side === 'head' ? profile : 'off'}`] : [];
    const started = performance.now();
    await workspace.run(
      `building the ${side}`,
      [
        'go',
        ...(isBenchmark ? ['test', '-c', '-vet=off'] : ['build']),
        '-trimpath',
        '-buildvcs=false',
        ...forPgo,
        '-o',
        path,
        '.',
      ],
      { cwd: side === 'base' && old ? old.folder : target.folder },
    );
    if (!existsSync(path))
      throw new InputError(`the ${side} of ${target.importPath} has no test files, and so no benchmark`);
    return {
      path,
      bytes: statSync(path).size,
      seconds: (performance.now() - started) / SECOND,
      commit: old?.commits[side],
    };
  };
  return { base: await build('base'), head: await build('head') };
}
