#!/usr/bin/env node
// Starts a bundle that scripts/build-commands.js makes. This file is built as CommonJS, because Node takes a
// quarter longer to start an ES module.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';

/** What stands in the bundle for `require`, `import.meta.url` and `import()`. */
interface Host {
  require(name: string): unknown;
  urlOf(file: string): string;
  import(name: string): Promise<unknown>;
  /** Imports the packages that a module needs, so that `require` has them by the time it runs. */
  prepare(names: readonly string[]): Promise<unknown>;
}

type Bundle = (host: Host) => typeof import('./main.js');

/** These have a small bundle of their own, since a bundle takes time to load even where it is not run. */
export const QUICK_REPORTS = ['top', 'tree', 'peek'];

/** V8's bytecode suits only the Node that made it. */
export const bytecodeOf = (bundle: string): string =>
  join(__dirname, `${bundle}-${process.version}-${process.arch}.cache`);

/** Slow to load, and imported by far more commands than use them. */
const LOADED_ON_USE = ['node:child_process', 'node:fs/promises'];

function loadOnUse(name: string): object {
  let loaded: Record<PropertyKey, unknown> | undefined;
  const load = (): Record<PropertyKey, unknown> => (loaded ??= require(name));
  return new Proxy(
    {},
    {
      get: (_, key) => load()[key],
      ownKeys: () => Object.keys(load()),
      getOwnPropertyDescriptor: (_, key) => ({ value: load()[key], enumerable: true, configurable: true }),
    },
  );
}

const packages = new Map<string, object>();

const host: Host = {
  require: (name) => packages.get(name) ?? (LOADED_ON_USE.includes(name) ? loadOnUse(name) : require(name)),
  urlOf: (file) => pathToFileURL(join(__dirname, '..', file)).href,
  import: (name) => import(name),
  async prepare(names) {
    for (const name of names)
      if (!packages.has(name)) packages.set(name, { __esModule: true, ...(await import(name)) });
  },
};

export function compile(bundle: string, cachedData?: Buffer): Script {
  const filename = join(__dirname, `${bundle}.js`);
  // It is all ASCII, which this reads fastest.
  return new Script(readFileSync(filename, 'latin1'), { filename, cachedData });
}

export function run(script: Script, args: readonly string[]): Promise<void> {
  return (script.runInThisContext() as Bundle)(host).main(args);
}

function readBytecode(bundle: string): Buffer | undefined {
  try {
    return readFileSync(bytecodeOf(bundle));
  } catch {
    return undefined;
  }
}

if (require.main === module) {
  const args = process.argv.slice(2);
  // Answered before anything else is loaded, since scripts and package managers call it to probe for the tool.
  if (args.length === 1 && ['--version', '-V', '-v'].includes(args[0])) {
    process.stdout.write(`${require('../../package.json').version}\n`);
  } else {
    const bundle = QUICK_REPORTS.includes(args[0]) ? 'reports' : 'commands';
    void run(compile(bundle, readBytecode(bundle)), args);
  }
}
