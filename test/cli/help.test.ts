import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { COMMAND_GROUPS } from '../../src/cli/command-list.js';
import { mapConcurrently } from '../../src/system/pacing.js';
import { hotedge } from '../support/cli.js';
import { ROOT } from '../support/tools.js';

const commandsOf = (entries, parents = []) =>
  entries.flatMap(({ name, subcommands = [] }) => [[...parents, name], ...commandsOf(subcommands, [name])]);
const COMMANDS = commandsOf(Object.values(COMMAND_GROUPS).flat());

it('has an example for every command, and the manual uses only flags that exist', async () => {
  const helps = new Map(
    await mapConcurrently(COMMANDS, 3, async (words) => [
      words.join(' '),
      (await hotedge([...words, '--help'])).stdout,
    ]),
  );
  for (const [command, help] of helps)
    expect(help, command).toMatch(new RegExp(`Examples?:\\n.*hotedge ${command}\\b`, 's'));
  const pages = [
    'README.md',
    ...readdirSync(join(ROOT, 'docs'), { recursive: true })
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ];
  const text = [...pages.map((page) => readFileSync(join(ROOT, page), 'utf8')), ...helps.values()]
    .join('\n')
    .replaceAll('\\\n', '');
  const uses = [...text.matchAll(/(?<!kubectl )\bhotedge ((?:pgo )?[a-z]+) ([^\n`|#;&]*)/g)].filter(
    ([, command]) => helps.has(command),
  );
  expect(uses.length).toBeGreaterThan(100);
  for (const [use, command, rest] of uses) {
    for (const flag of rest.match(/(?<= |^)--[a-z_-]+/g) ?? [])
      expect(flag === '--help' || helps.get(command).includes(`${flag} `), use).toBe(true);
  }
});
