import type { Command } from 'commander';

let failureCode = 1;

/** The exit code for an error. */
export const failure = (): number => failureCode;

/** For a command whose exit code 1 is a verdict. Its errors, also in its flags, exit 2. */
export function exitWithVerdict(command: Command): Command {
  failureCode = 2;
  return command.exitOverride(({ exitCode }) => process.exit(exitCode && failureCode));
}
