import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatSelector, labelsMatcher, parseSelector } from '../../src/history/selector.js';

it.each([
  ['', '{}'],
  [' { } ', '{}'],
  ['shop.API', 'shop.API'],
  ['shop{ env = "prod", version=~"1\\.2.*", }', 'shop{env="prod",version=~"1\\\\.2.*"}'],
  ['shop{env=prod,pod!=}', 'shop{env="prod",pod!=""}'],
  ['env="prod", a.b!~`x{2}`', '{env="prod",a.b!~"x{2}"}'],
  ['{"span id"=\'7\'}', '{"span id"="7"}'],
])('reads %s', (text, canonical) => expect(formatSelector(parseSelector(text))).toBe(canonical));

it.each([
  ['shop{env="prod"', 'a comma or } at character 16'],
  ['shop{env}', 'one of = != =~ !~ at character 9'],
  ['shop{env="prod}', 'a closing quote'],
  ['shop cart', 'to end at character 6'],
  ['{a=~"x)|(y"}', 'not a Go regular expression'],
])('explains %s', (text, message) => expect(() => parseSelector(text)).toThrow(message));

it('reads back any selector that it writes', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ap."\'`\\{}=~, \né') });
  const matcher = fc.record({
    name: fc.oneof(text, fc.constant('app')),
    op: fc.constantFrom('=', '!='),
    value: text,
  });
  fc.assert(
    fc.property(fc.array(matcher), (selector) => {
      expect(parseSelector(formatSelector(selector))).toEqual(selector);
    }),
  );
});

it('matches whole values, and takes a missing label as empty', () => {
  const matches = (text) => labelsMatcher(parseSelector(text))({ app: 'shop', version: '1.2.3' });
  expect(
    ['shop{version=~"1.2.*"}', '{env=""}', '{constructor=""}', '{version!~"1.2"}'].filter(
      (text) => !matches(text),
    ),
  ).toEqual([]);
  expect(['cart', '{version=~"2"}', '{env!=""}'].filter(matches)).toEqual([]);
});
