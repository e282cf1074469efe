import { execFileSync } from 'node:child_process';
import { goProgram } from './tools.js';

/**
 * Runs jobs through google/pprof's library. A job is `{ inputs: [bytes], merge?, drop?, keep? }`, and its
 * answer is `{ dump, profile: bytes }` or `{ error }`.
 */
export function askOracle(jobs) {
  const lines = jobs.map((job) =>
    JSON.stringify({ ...job, inputs: job.inputs.map((bytes) => Buffer.from(bytes).toString('base64')) }),
  );
  const output = execFileSync(goProgram('test/go/oracle'), {
    input: lines.join('\n'),
    encoding: 'utf8',
    maxBuffer: 2 ** 29,
  });
  return output
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line))
    .map((answer) => ({ ...answer, profile: answer.profile && Buffer.from(answer.profile, 'base64') }));
}
