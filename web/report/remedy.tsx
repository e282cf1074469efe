import type { JSX } from 'preact';

/** What stands between backticks is a command or a name. */
export function Remedy({ text = '' }: { text?: string }): JSX.Element {
  return <p>{text.split('`').map((part, at) => (at % 2 ? <code key={at}>{part}</code> : part))}</p>;
}
