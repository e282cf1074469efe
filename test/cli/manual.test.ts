import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';
import { BIN, cleanEnv } from '../support/cli.js';
import { freePort } from '../support/service.js';
import { describeWith, go, ROOT, SLOW, scratchDir } from '../support/tools.js';

const read = (path) => readFileSync(path, 'utf8');
const withoutCode = (page) => page.replace(/^```.*?^```/gms, '');
const anchorsOf = (page) =>
  [...withoutCode(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it('has no broken link in the manual, and no page that the README leaves out', () => {
  const docs = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
  const broken = [];
  for (const page of ['README.md', ...docs.map((name) => join('docs', name))]) {
    for (const [, link] of withoutCode(read(join(ROOT, page))).matchAll(/\]\((?!https?:)([^)]+)\)/g)) {
      const [file, anchor] = link.split('#');
      const target = join(ROOT, file ? join(dirname(page), file) : page);
      if (!existsSync(target) || (anchor && !anchorsOf(read(target)).includes(anchor)))
        broken.push(`${page}: ${link}`);
    }
  }
  expect(broken).toEqual([]);
  expect(docs.filter((name) => !read(join(ROOT, 'README.md')).includes(`(docs/${name}`))).toEqual([]);
});

/** What a command must print, both in the tour and when it is run. */
const PRINTS = [
  [/^hotedge why/, /^Looked at: CPU \([\d.]+ cores\), a trace of/m],
  [/^hotedge top shop -n/, /cum%\n(.*\n){0,3}.* main\.editDistance$/m],
  [/^hotedge list/, / 90:\trow := make/],
  [/--alloc_space/, /cum%\n.* main\.editDistance$/m],
  [/^hotedge tags/, /^endpoint: .*\n.*: \/search$/m],
  [/^hotedge trial/, /^Regression: main\.\S+ added/m],
  [/^hotedge download/, /^Wrote default.pgo: /m],
  [/^hotedge pgo explain/, /main\.relevance:83 +main\.editDistance/],
  [/go version -m/, /-pgo=default\.pgo/],
];
/** These take minutes. */
const LONG = /^hotedge trial|go version -m/;

describeWith(['go', 'git'], 'the tour', () => {
  it('runs as it is written', async () => {
    const steps = [...read(join(ROOT, 'docs', 'tour.md')).matchAll(/^\$ (.*)\n((?:(?!\$ |```).*\n)*)/gm)]
      .map(([, command, shown]) => ({ command, shown }))
      .filter(({ command }) => SLOW || !LONG.test(command));
    const [home, port, pprof, trialPprof] = [
      scratchDir(),
      await freePort(),
      await freePort(),
      await freePort(),
    ];
    writeFileSync(join(home, 'hotedge'), `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`, {
      mode: 0o755,
    });
    // Only the ports differ, and in a quick run the waits.
    const adapt = (command) =>
      (SLOW
        ? command
        : command.replaceAll('10s', '3s').replace('sleep 25', 'sleep 12').replace('hotedge why', '$& -d 2s')
      )
        .replace('localhost:6060', `localhost:${pprof}`)
        .replace(/-load \d+/, `$& -addr 127.0.0.1:0 -pprof 127.0.0.1:${pprof}`)
        .replaceAll('localhost:6061', `localhost:${trialPprof}`);
    const script = steps.map(({ command }) => `${adapt(command)}\necho "<exit $?>"\n`).join('');
    const author = { NAME: 'test', EMAIL: 'test@example.com' };
    const env = cleanEnv({
      ...JSON.parse(go(['env', '-json', 'GOCACHE', 'GOMODCACHE'])),
      ...Object.fromEntries(
        ['AUTHOR', 'COMMITTER'].flatMap((who) =>
          Object.entries(author).map(([key, value]) => [`GIT_${who}_${key}`, value]),
        ),
      ),
      HOME: home,
      TMPDIR: scratchDir(),
      PATH: home + delimiter + process.env.PATH,
      HOTEDGE_PORT: String(port),
      HOTEDGE_API_URL: `http://127.0.0.1:${port}`,
    });
    const shell = spawn('bash', ['-c', `exec 2>&1\n${script}wait`], { cwd: ROOT, env, detached: true });
    onTestFinished(() => void (shell.exitCode === null && process.kill(-shell.pid, 'SIGKILL')));
    const [all] = await Promise.all([text(shell.stdout), once(shell, 'close')]);

    const results = [...all.matchAll(/(.*?)<exit (\d+)>\n/gs)];
    expect(results).toHaveLength(steps.length);
    steps.forEach(({ command, shown }, at) => {
      const [, printed, code] = results[at];
      expect(code, `${command}\n${printed}`).toBe(command.startsWith('hotedge trial') ? '1' : '0');
      for (const [, pattern] of PRINTS.filter(([own]) => own.test(command)))
        for (const output of [shown, printed]) expect(output, command).toMatch(pattern);
    });
    expect(PRINTS.filter(([own]) => steps.some(({ command }) => own.test(command)))).toHaveLength(
      SLOW ? 9 : 7,
    );
  }, 900_000);
});
