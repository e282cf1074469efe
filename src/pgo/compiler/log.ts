// Reads what the compiler prints with `-m=2 -d=pgodebug=2`.
import { packageOf } from '../../reports/drawing/names.js';

export interface Outcome {
  readonly result: 'inlined' | 'devirtualised' | 'no' | 'unknown';
  /** The callee that it was devirtualised to, or why nothing was done. */
  readonly detail?: string;
}

interface Definition {
  /** The package that compiled it. A generic function is compiled by its users. */
  readonly unit: string;
  readonly file: string;
  readonly line: number;
  /** Why it can never be inlined. */
  readonly obstacle?: string;
}

const POSITIONED = /^(.+?):(\d+)(?::\d+)?: (.*)$/;
const CAN_INLINE = /^can inline (.+?) with cost \d+ as: /;
const CANNOT_INLINE =
  /^cannot inline (.+?): ((?:function too|marked|unhandled|no function|call to|recursive|[a-z ]+$).*)/;
const INDIRECT_CALL = /^call (.+):(-?\d+): (?:no hot callee|hottest callee (.+) \(weight \d+\))$/;

/** The compiler's decisions, to be asked about by the names that a profile has. */
export class CompilerLog {
  private readonly definitions = new Map<string, Definition>();
  /** By unit, file and line: the callees inlined there, and why others were not. */
  private readonly inlined = new Map<string, string[]>();
  private readonly refusals = new Map<string, string>();
  private readonly indirect = new Map<string, Outcome>();
  private unit = '';
  private lastIndirect: { site: string; callee: string } | undefined;

  /** `packageNames` has the name of each package by its import path. */
  constructor(private readonly packageNames: ReadonlyMap<string, string>) {}

  /** Returns false for a line that is not one of the compiler's remarks, and so may be an error. */
  read(text: string): boolean {
    if (text.startsWith('# ')) {
      const path = text.slice(2).split(' ')[0];
      this.unit = this.packageNames.get(path) === 'main' ? 'main' : path;
      return true;
    }
    const big = /^hot-big check disallows .* at (.+):(\d+):\d+ in big function/.exec(text);
    if (big) this.refusals.set(`${this.unit} ${big[1]}:${big[2]}`, 'the caller is too big for hot inlining');
    const skipped = /^callee .+ (is a (?:closure|method))/.exec(text);
    if (skipped) this.settle('no', `${this.lastIndirect?.callee} ${skipped[1]}`);
    const [, file, line, remark] = POSITIONED.exec(text) ?? [];
    if (remark) this.readRemark(file, Number(line), remark);
    return Boolean(big || skipped || remark) || /^(hot-|PGO dev|addIndirect)/.test(text);
  }

  private readRemark(file: string, line: number, remark: string): void {
    const { unit } = this;
    const place = `${unit} ${file}:${line}`;
    const [, name, obstacle] = CAN_INLINE.exec(remark) ?? CANNOT_INLINE.exec(remark) ?? [];
    const [, caller, offset, hottest] = INDIRECT_CALL.exec(remark) ?? [];
    if (remark.endsWith(': repeated recursive cycle')) this.refusals.set(place, 'the call is recursive');
    else if (name) {
      // A name is printed bare in its own package, and elsewhere with its package's name alone.
      for (const key of [`${unit}.${name}`, name]) this.definitions.set(key, { unit, file, line, obstacle });
    } else if (remark.startsWith('inlining call to ')) {
      this.inlined.set(place, [...(this.inlined.get(place) ?? []), remark.slice('inlining call to '.length)]);
    } else if (caller) {
      this.lastIndirect = { site: `${offset} ${caller}`, callee: hottest };
      this.settle(
        'no',
        hottest
          ? `${hottest} is not visible from the caller's package`
          : 'no sampled callee has the type that is called',
      );
    } else if (remark.startsWith('should not PGO devirtualize ')) {
      this.settle(
        'no',
        `${this.lastIndirect?.callee} can never be inlined: ${remark.slice(remark.lastIndexOf(': ') + 2)}`,
      );
    } else if (remark.startsWith('PGO devirtualizing '))
      this.settle('devirtualised', this.lastIndirect?.callee);
  }

  /** A line may have several indirect calls, and one success is what counts. */
  private settle(result: Outcome['result'], detail: string | undefined): void {
    const site = this.lastIndirect?.site;
    if (site && this.indirect.get(site)?.result !== 'devirtualised')
      this.indirect.set(site, { result, detail });
  }

  /** How a symbol's package is imported, and the rest of its name. */
  private split(symbol: string): [path: string, rest: string] {
    const escaped = packageOf(symbol);
    return [
      escaped.replace(/%([0-9a-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
      symbol.slice(escaped.length + 1),
    ];
  }

  private foreignName(symbol: string): string {
    const [path, rest] = this.split(symbol);
    return `${this.packageNames.get(path) ?? path}.${rest}`;
  }

  private define(symbol: string): Definition | undefined {
    return (
      this.definitions.get(this.split(symbol).join('.')) ??
      (symbol.includes('[') ? this.definitions.get(this.foreignName(symbol)) : undefined)
    );
  }

  isIndirect(caller: string, offset: number): boolean {
    return this.indirect.has(`${offset} ${caller}`);
  }

  devirtualisation(caller: string, offset: number): Outcome {
    const fallback: Outcome = this.define(caller)
      ? { result: 'no', detail: 'that line has no indirect call' }
      : { result: 'unknown', detail: 'this build has no Go function of that name' };
    return this.indirect.get(`${offset} ${caller}`) ?? fallback;
  }

  inlining(caller: string, callee: string, offset: number): Outcome {
    const from = this.define(caller);
    if (!from) return { result: 'unknown', detail: "this build has no Go function of the caller's name" };
    const place = `${from.unit} ${from.file}:${from.line + offset}`;
    const [path, rest] = this.split(callee);
    if (this.inlined.get(place)?.includes(path === from.unit ? rest : this.foreignName(callee)))
      return { result: 'inlined' };
    const indirect = this.indirect.get(`${offset} ${caller}`);
    const isStillIndirect = indirect && indirect.detail !== callee && path !== 'runtime';
    const to = this.define(callee);
    const detail =
      to?.obstacle ??
      this.refusals.get(place) ??
      (isStillIndirect ? 'the call is indirect' : undefined) ??
      (to
        ? 'the source has no such call on that line: the compiler added it, or the code has moved'
        : 'the callee has no Go body in this build');
    return { result: 'no', detail };
  }
}
