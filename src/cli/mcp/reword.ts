// A command's advice names flags, which an assistant cannot pass. This puts it in the tools' own terms.
import { FLAGS } from './tools.js';

const parameterOf = (flag: string): string => Object.keys(FLAGS).find((name) => FLAGS[name] === flag) ?? flag;

export const inToolTerms = (text: string): string =>
  text
    .replace(
      /^error: option '(?:-\w, )?--([\w-]+) .*? is invalid\. /gm,
      (_, flag) => `${parameterOf(flag)}: `,
    )
    .replace('\n(add --help to see the usage)', '')
    .replace(
      /no function matches "\^(.*)\$"; `hotedge top -n 0` shows their names/,
      (_, pattern: string) =>
        `no function is named "${pattern.replace(/\\(.)/g, '$1')}"; give the whole name, with its package, as top shows it`,
    )
    .replace(/; -n 0 shows (all|them)$/gm, '; a higher limit shows more');
