import { quantityWriter } from '../../reports/quantity.js';
import { plural } from '../../text/plural.js';
import { printable } from '../../text/printable.js';
import { formatShare, formatSignedShare } from '../../text/share.js';
import { withoutTypeArguments } from './identity.js';
import type { Change, GateResult } from './result.js';
import { WHOLE_PROGRAM } from './result.js';

function costWriter({ by, unit, sampleType }: GateResult): (cost: number) => string {
  if (by === 'share') return formatShare;
  if (by === 'seconds' && sampleType === 'cpu')
    return (cost) => `${Number((cost / 1e9).toPrecision(3))} cores`;
  const per = { seconds: '/s', requests: '/request', snapshot: '' }[by];
  return (cost) =>
    (cost < 100 && unit === 'count'
      ? Number(cost.toPrecision(3))
      : quantityWriter(unit)(BigInt(Math.round(cost)))) + per;
}

/** A heading, and a row for each regression and for the total. Its first and last columns are the profiles' text. */
export function gateTable(result: GateResult): string[][] {
  const show = costWriter(result);
  const cells = ({ increase, interval, base, head }: Change): string[] => [
    formatSignedShare(increase),
    interval.map(formatSignedShare).join(' to '),
    show(base),
    show(head),
  ];
  const rows = result.regressions
    .filter(({ name }) => name !== WHOLE_PROGRAM)
    .map((one) => [
      withoutTypeArguments(one.name),
      ...cells(one),
      [one.file && `${one.file}:${one.line}`, one.through && `through ${one.through}`]
        .filter(Boolean)
        .join(', '),
    ]);
  if (result.total) rows.push([WHOLE_PROGRAM, ...cells(result.total), '']);
  return rows.length > 0
    ? [['Function', 'Of the base total', '95% interval', 'Base', 'Head', 'Where'], ...rows]
    : [];
}

/** Which builds were compared. */
export function gateBuilds({ base, head, sampleType }: GateResult): string[] {
  return Object.entries({ Base: base, Head: head }).map(
    ([side, { profiles, runs, version, commit, buildId }]) =>
      [
        `${side}: ${plural(profiles, `${sampleType} profile`)}${runs ? ` from ${plural(runs, 'run')}` : ''}`,
        version && `version ${version}`,
        commit && `commit ${commit}`,
        buildId && `build ${buildId}`,
      ]
        .filter(Boolean)
        .join(', '),
  );
}

/** Entities keep a name from becoming a link, a mention, a tag or another cell. */
const markdown = (text: string): string =>
  printable(text).replace(
    /[\\`*[\]<>&|~@#!$]|\b_|_\b|:(?=\/\/)|(?<=www)\./g,
    (char) => `&#${char.charCodeAt(0)};${'@#'.includes(char) ? '&#8203;' : ''}`,
  );

/** `more` is further items for its list. */
export function gateMarkdown(result: GateResult, more: readonly string[] = []): string {
  const [heading, ...rows] = gateTable(result);
  const table = heading
    ? [heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.map(markdown).join(' | ')} |`)
    : [];
  const list = [...more, ...gateBuilds(result), ...result.notes].map((line) => `- ${markdown(line)}`);
  return `${[`### hotedge gate: ${result.verdict}`, markdown(result.summary), table.join('\n'), list.join('\n')].filter(Boolean).join('\n\n')}\n`;
}
