import { expect, it, vi } from 'vitest';
import { commitsLink, sourceLink } from '../../web/data/builds.js';

vi.mock('../../web/data/address.js', () => ({}));

const linkOf = (name, file, repository = 'git@github.com:acme/shop.git') =>
  sourceLink({ name, file, line: 7 }, { repository, commit: 'abc' });
const OURS = 'https://github.com/acme/shop/blob/abc';

it.each([
  ['main.run', 'github.com/acme/shop/v2/cmd/shop/main.go', `${OURS}/cmd/shop/main.go#L7`],
  ['github.com/acme/shop/cart.Add', '/build/cart/add.go', `${OURS}/cart/add.go#L7`],
  ['main.run', '/ci/work/shop/shop/tools/main.go', `${OURS}/tools/main.go#L7`],
  ['main.run', '/src/cmd/shop/main.go', `${OURS}/cmd/shop/main.go#L7`],
  [
    'github.com/a/b.F',
    '/go/pkg/mod/github.com/a/b@v1.2.3/f.go',
    'https://github.com/a/b/blob/v1.2.3/f.go#L7',
  ],
  ['net/http.Serve', '/go/src/net/http/server.go', undefined],
])('links %s in %s', (name, file, link) => expect(linkOf(name, file)).toBe(link));

it('makes no link that is not a web page, and none with credentials', () => {
  expect(linkOf('main.f', 'a.go', 'javascript:alert(1)//a/b')).toBeUndefined();
  expect(
    commitsLink({ commit: 'a' }, { commit: 'b', repository: 'https://me:s3cret@git.example/x.git' }),
  ).toBe('https://git.example/x/compare/a...b');
});
