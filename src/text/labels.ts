/** Those that have a value. */
export function definedLabels(labels: Readonly<Record<string, string | undefined>>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(labels).filter((pair): pair is [string, string] => Boolean(pair[1])),
  );
}
