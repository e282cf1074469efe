// Writes docs/reference/commands.md from the commands' own definitions. With --print it prints the page instead.
import { writeFileSync } from 'node:fs';
import { COMMAND_GROUPS } from '../src/cli/command-list.js';
import { type Described, describeCommands } from '../src/cli/describe/commands.js';

const EVERYWHERE = ['--help', '--log-level'];

const INTRODUCTION = `# Commands and flags

\`npm run reference\` writes this page from the code, and \`hotedge COMMAND --help\` prints the same facts.
Every command also takes \`-l, --log-level\` with \`debug\`, \`info\` (the default), \`warn\` or \`error\`.
Durations are written as in Go (\`90s\`, \`1h30m\`), with \`d\` and \`w\` as well. Sizes are bytes, \`32MB\` or \`1GiB\`.`;

/** Help is plain text, so outside backticks its punctuation must not be read as Markdown. */
const escaped = (text: string): string =>
  text.replace(/(`[^`]*`)|[\\<*_[]/g, (found, code) => code ?? `\\${found}`);

const table = (headings: readonly string[], rows: readonly (readonly string[])[]): string[] =>
  rows.length === 0
    ? []
    : [
        [headings, headings.map(() => '---'), ...rows]
          .map(
            (row) => `| ${row.map((cell) => cell.replaceAll('|', '\\|').replace(/\s+/g, ' ')).join(' | ')} |`,
          )
          .join('\n'),
      ];

const linkTo = (path: readonly string[]): string => `[\`${path.join(' ')}\`](#hotedge-${path.join('-')})`;

/** What the command prints below its flags, such as examples. */
function afterHelp({ command }: Described): string {
  let text = '';
  command
    .configureHelp({ formatHelp: () => '' })
    .configureOutput({
      writeOut: (more) => {
        text += more;
      },
    })
    .outputHelp();
  return text.trim();
}

function section(one: Described): string[] {
  const { path, command, options, subcommands } = one;
  const help = command.createHelp();
  const after = afterHelp(one);
  return [
    `## hotedge ${path.join(' ')}`,
    escaped(command.description()),
    `\`\`\`\n${help.commandUsage(command)}${after && `\n\n${after}`}\n\`\`\``,
    ...table(
      ['Command', 'Purpose'],
      subcommands.map(({ name, summary }) => [linkTo([...path, name]), escaped(summary)]),
    ),
    ...table(
      ['Argument', 'Meaning'],
      help
        .visibleArguments(command)
        .map((own) => [`\`${own.name()}\``, escaped(help.argumentDescription(own))]),
    ),
    ...table(
      ['Flag', 'Meaning'],
      options
        .filter(({ long = '' }) => !EVERYWHERE.includes(long))
        .map((own) => [`\`${own.flags}\``, escaped(help.optionDescription(own))]),
    ),
  ];
}

const [, ...commands] = await describeCommands(Object.values(COMMAND_GROUPS).flat());
const contents = Object.entries(COMMAND_GROUPS).flatMap(([heading, entries]) =>
  table(
    [heading.replace(/:$/, ''), 'Purpose'],
    entries.map(({ name, summary }) => [linkTo([name]), escaped(summary)]),
  ),
);
const page = `${[INTRODUCTION, ...contents, ...commands.flatMap(section)].join('\n\n')}\n`;
if (process.argv.includes('--print')) process.stdout.write(page);
else writeFileSync(new URL('../docs/reference/commands.md', import.meta.url), page);
