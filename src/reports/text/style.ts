export interface TextStyle {
  /** A unit, `auto` for each value's own, or by default one that suits the whole report. */
  readonly unit?: string;
  readonly colour?: boolean;
}

const CODES = { heading: 1, worse: 31, better: 34 };

export function paint({ colour }: TextStyle, role: keyof typeof CODES, text: string): string {
  return colour ? `\x1b[${CODES[role]}m${text}\x1b[0m` : text;
}
