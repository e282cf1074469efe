import * as fzstd from 'fzstd';
import * as re2js from 're2js';

export function createRequire(): (name: 'fzstd' | 're2js') => unknown {
  return (name) => (name === 'fzstd' ? fzstd : re2js);
}
