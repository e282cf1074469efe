import * as re2js from 're2js';

export function createRequire(): (name: 're2js') => unknown {
  return () => re2js;
}
