import { setFlagsFromString } from 'node:v8';

const FLAGS = [
  // Each thread compiles its own code, and deep inlining makes that a quarter dearer without making it faster.
  '--max-inlined-bytecode-size=100',
  '--max-inlined-bytecode-size-cumulative=200',
  // Code that has not run for some collections would be dropped, and the first query of an incident would compile it again.
  '--no-flush-bytecode',
];

/** Call it once the process has started: V8 refuses cached bytecode that was made under other flags. */
export function tuneCompilerForServing(): void {
  for (const flag of FLAGS) setFlagsFromString(flag);
}
