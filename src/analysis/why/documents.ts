// A diagnosis in words, and as a document for a ticket.

import { buildName } from '../../profile/build.js';
import { markupText, printable } from '../../text/printable.js';
import { formatTime } from '../../text/time.js';
import type { Evidence, Finding } from '../finding.js';
import { placeText } from '../stacks.js';
import type { Diagnosis } from './observed.js';

const FRAMES_SHOWN = 16;

export function headline(subject: string, { findings, more }: Diagnosis): string {
  if (findings.length === 0) return `${subject}: nothing stands out.`;
  if (more > 0) return `${subject}: the worst ${findings.length} of ${findings.length + more} causes.`;
  return `${subject}: ${findings.length === 1 ? '1 cause' : `${findings.length} causes, the worst first`}.`;
}

/** The sentence, with since when, with which deploy, and until when. */
export function summaryOf({ summary, since, endedAt }: Finding): string {
  const build = since?.deploy && (since.deploy.version ?? since.deploy.commit ?? buildName(since.deploy));
  const start = since
    ? ` Since ${formatTime(since.time)}${build ? `, with the deploy of ${build}` : ''}.`
    : '';
  return `${summary}${start}${endedAt ? ` It ended at ${formatTime(endedAt)}.` : ''}`;
}

export const describeSeen = ({ seen }: Diagnosis): string => `Looked at: ${seen.join(', ') || 'nothing'}.`;

const framesOf = ({ stack = [] }: Evidence): string[] => stack.slice(0, FRAMES_SHOWN).map(placeText);

/** Outside the spans of code that our own sentences have. */
const markdownText = (text: string): string =>
  printable(text).replace(/(`hotedge [\w -]+`)|[\\`*_[\]<>&|~@#]/g, (char, code) => code ?? `\\${char}`);
const markdownBlock = (lines: readonly string[]): string =>
  lines.map((line) => `    ${printable(line)}`).join('\n');

export function diagnosisMarkdown(subject: string, diagnosis: Diagnosis): string {
  const causes = diagnosis.findings.flatMap((finding, at) => [
    `### ${at + 1}. ${markdownText(finding.place?.name ?? finding.rule)}`,
    markdownText(summaryOf(finding)),
    ...(finding.place ? [`**Where:** ${markdownText(placeText(finding.place))}`] : []),
    `**What to do:** ${markdownText(finding.remedy)}`,
    ...finding.evidence.flatMap(({ command, link }) => [
      ...(command ? [markdownBlock([command])] : []),
      ...(link ? [`[Open the evidence](<${link}>)`] : []),
    ]),
  ]);
  const unseen = diagnosis.unseen.map(({ what, why }) => `- ${markdownText(`${what}: ${why}`)}`);
  const parts = [
    `## ${markdownText(headline(subject, diagnosis))}`,
    ...causes,
    markdownText(describeSeen(diagnosis)),
  ];
  return `${[...parts, ...(unseen.length > 0 ? ['Could not see:', unseen.join('\n')] : [])].join('\n\n')}\n`;
}

function evidenceHtml(evidence: Evidence): string {
  const { title, command, link } = evidence;
  const lines = [...(command ? [`$ ${command}`] : []), ...framesOf(evidence)];
  const anchor = link && /^https?:/.test(link) ? ` <a href="${markupText(link)}">Open it</a>` : '';
  return `<details><summary>${markupText(title)}${anchor}</summary><pre>${lines.map(markupText).join('\n')}</pre></details>`;
}

/** One file with no script, that loads nothing. It has the stacks, so it stands without the profiles. */
export function diagnosisHtml(subject: string, diagnosis: Diagnosis): string {
  const causes = diagnosis.findings.map(
    (finding) => `<li><p><b>${markupText(summaryOf(finding))}</b>
${finding.place ? `<p><code>${markupText(placeText(finding.place))}</code>` : ''}
<p>${markupText(finding.remedy)}</p>${finding.evidence.map(evidenceHtml).join('\n')}`,
  );
  const unseen = diagnosis.unseen.map(({ what, why }) => `<li>${markupText(`${what}: ${why}`)}`);
  return `<!doctype html><html lang="en"><meta charset="utf-8"><meta name="color-scheme" content="light dark">
<meta name="viewport" content="width=device-width">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>hotedge why ${markupText(subject)}</title>
<style>body{font:15px/1.5 system-ui,sans-serif;max-width:60em;margin:2em auto;padding:0 1em;overflow-wrap:anywhere}ol>li{margin-bottom:2em}p{margin:.4em 0}pre{overflow:auto}</style>
<h1>${markupText(headline(subject, diagnosis))}</h1>
<ol>${causes.join('\n')}</ol>
<p>${markupText(describeSeen(diagnosis))}</p>
${unseen.length > 0 ? `<h2>Could not see</h2><ul>${unseen.join('')}</ul>` : ''}
</html>
`;
}
