import { InputError } from './errors.js';
import { excerpt } from './printable.js';

/** Reads `5%` or `0.05`, as a share from 0 to 1. A bare number of 1 or more is a percentage. */
export function parseShare(text: string): number {
  const [, digits, sign] = /^(\d+\.?\d*|\.\d+)\s*(%?)$/.exec(text.trim()) ?? [];
  if (digits === undefined)
    throw new InputError(`"${excerpt(text)}" is not a share; write it like 5% or 0.05`);
  if (!sign && Number(digits) === 1)
    throw new InputError('1 could mean 1% or 100%; write the one that you mean');
  return sign || Number(digits) > 1 ? Number(digits) / 100 : Number(digits);
}

export function formatShare(share: number): string {
  const percent = 100 * share;
  return `${percent.toFixed(Math.abs(percent) < 1 && percent !== 0 ? 2 : 1)}%`;
}

export const formatSignedShare = (share: number): string => (share > 0 ? '+' : '') + formatShare(share);
