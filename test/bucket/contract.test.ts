import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from 'vitest';
import { ABSENT, listAll } from '../../src/bucket/bucket.js';
import { prepareTicket, withFileLock } from '../../src/bucket/file-lock.js';
import { openBucket } from '../../src/bucket/open.js';
import { scratchDir } from '../support/tools.js';

const bytes = (text) => Buffer.from(text);
const textOf = (object) => Buffer.from(object.bytes).toString();
const keysOf = async (bucket, folder) => (await listAll(bucket, folder)).map(({ key }) => key).sort();

describe.each([
  ['mem://', () => 'mem://'],
  ['file://', () => `${pathToFileURL(scratchDir())}/new?create_dir=true`],
  ['file:// with a prefix', () => `${pathToFileURL(scratchDir())}?prefix=team/a/`],
])('the %s bucket', (_, makeUrl) => {
  it('stores, describes, reads part of and deletes an object', async () => {
    const bucket = await openBucket(makeUrl());
    expect(await bucket.get('a/b')).toBeUndefined();
    const version = await bucket.put('a/b', bytes('hello'));
    expect(await bucket.stat('a/b')).toMatchObject({ key: 'a/b', size: 5, version });
    expect(Math.abs((await bucket.stat('a/b')).lastModified - Date.now())).toBeLessThan(60_000);
    expect(textOf(await bucket.get('a/b'))).toBe('hello');
    expect(textOf(await bucket.get('a/b', { start: 1, end: 3 }))).toBe('el');
    expect(await bucket.stat('a')).toBeUndefined();
    expect([await bucket.delete('a/b'), await bucket.delete('a/b')]).toEqual([true, true]);
    expect(await bucket.stat('a/b')).toBeUndefined();
  });

  it('writes and deletes only when the condition holds', async () => {
    const bucket = await openBucket(makeUrl());
    const first = await bucket.put('k', bytes('1'), ABSENT);
    expect(await bucket.put('k', bytes('2'), ABSENT)).toBeUndefined();
    const second = await bucket.put('k', bytes('1'), first);
    expect(await bucket.put('k', bytes('3'), first)).toBeUndefined();
    expect(await bucket.delete('k', first)).toBe(false);
    expect(await bucket.delete('k', second)).toBe(true);
    expect(await bucket.put('k', bytes('4'), second)).toBeUndefined();
    expect(await bucket.get('k')).toBeUndefined();
  });

  it('loses no update when writers race', async () => {
    const bucket = await openBucket(makeUrl());
    const increment = async () => {
      for (;;) {
        const current = await bucket.get('count');
        const next = bytes(String(current ? Number(textOf(current)) + 1 : 1));
        if (await bucket.put('count', next, current?.version ?? ABSENT)) return;
      }
    };
    await Promise.all(Array.from({ length: 12 }, increment));
    expect(textOf(await bucket.get('count'))).toBe('12');
  });

  it('lists a folder at any depth, and its folders', async () => {
    const bucket = await openBucket(makeUrl());
    const many = Array.from({ length: 150 }, (_, at) => `a/deep/${1000 + at}`);
    await Promise.all(['a/x', 'ab/y', ...many].map((key) => bucket.put(key, bytes(key))));
    expect(await keysOf(bucket, 'a/')).toEqual([...many, 'a/x']);
    expect(await keysOf(bucket, 'none/')).toEqual([]);
    expect((await bucket.folders('')).sort()).toEqual(['a', 'ab']);
    expect(await bucket.folders('a/')).toEqual(['deep']);
  });

  it('refuses a key that could lead elsewhere', async () => {
    const bucket = await openBucket(makeUrl());
    for (const key of ['../x', 'a/../../x', '/x', 'a//b', 'a\\b', '.tmp/x']) {
      await expect(bucket.put(key, bytes('x'))).rejects.toThrow('not a valid bucket key');
    }
  });
});

describe('a folder bucket', () => {
  it("hides gocloud.dev's sidecars, and deletes them with their object", async () => {
    const folder = scratchDir();
    mkdirSync(join(folder, 'a'));
    for (const name of ['x', 'x.attrs']) writeFileSync(join(folder, 'a', name), '{}');
    const bucket = await openBucket(pathToFileURL(folder).href);
    expect(await keysOf(bucket, '')).toEqual(['a/x']);
    await bucket.delete('a/x');
    expect(readdirSync(join(folder, 'a'))).toEqual([]);
  });

  it('takes a lock from a stuck holder, who can then change nothing', async () => {
    const folder = scratchDir();
    const hold = async (name, change) => {
      writeFileSync(join(await prepareTicket(join(folder, name)), 'object'), name);
      return withFileLock(join(folder, 'lock'), join(folder, name), change);
    };
    const stuck = hold('stuck', async (ticket) => {
      await hold('waiter', async (ours) => renameSync(join(ours, 'object'), join(folder, 'by-waiter')));
      renameSync(join(ticket, 'object'), join(folder, 'by-stuck'));
    });
    await expect(stuck).rejects.toMatchObject({ code: 'ENOENT' });
    expect([existsSync(join(folder, 'by-waiter')), existsSync(join(folder, 'by-stuck'))]).toEqual([
      true,
      false,
    ]);
  });

  it.each([
    ['/var/data', 'must start with'],
    ['ftp://user:secret@host/x', '"ftp://host/x"'],
    ['file://data/x', 'file://./data'],
    ['mem://?prefx=a/', 'no parameter "prefx"'],
    ['mem://?prefix=../a/', 'the prefix must be'],
  ])('explains the URL %s', async (url, message) => {
    await expect(openBucket(url)).rejects.toThrow(message);
  });
});
