import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { hotedge } from '../support/cli.js';
import { startService } from '../support/service.js';
import { describeWith, ROOT, scratchDir } from '../support/tools.js';

const FOLDER = join(ROOT, 'deploy', 'kubernetes');
const files = readdirSync(FOLDER).map((name) => join(FOLDER, name));

describeWith(['schemas'], 'the Kubernetes manifests', () => {
  const validate = (...paths) =>
    spawnSync(join(ROOT, '.cache/services/python/bin/kubernetes-validate'), ['--strict', ...paths], {
      encoding: 'utf8',
    });

  it("fit Kubernetes' schemas, which a misspelt field does not", () => {
    const { status, stdout, stderr } = validate(...files);
    expect([status, stdout + stderr]).toEqual([0, expect.not.stringMatching(/ERROR|WARN/)]);
    const misspelt = join(scratchDir(), 'bad.yaml');
    writeFileSync(
      misspelt,
      readFileSync(join(FOLDER, 'single.yaml'), 'utf8').replace('readinessProbe', 'readyProbe'),
    );
    expect(validate(misspelt).status).not.toBe(0);
  });
});

it('deploys only with flags that the commands have', async () => {
  const specs = files.flatMap((file) =>
    parseAllDocuments(readFileSync(file, 'utf8')).map((document) => document.toJS().spec),
  );
  const inKubernetes = specs
    .flatMap((spec) => (spec?.jobTemplate?.spec ?? spec)?.template?.spec.containers ?? [])
    .map(({ args }) => args);
  const inCompose = Object.values(
    parse(readFileSync(join(ROOT, 'deploy', 'compose.yaml'), 'utf8'), { merge: true }).services,
  ).flatMap(({ command }) => (command ? [command] : []));
  expect(inKubernetes.length + inCompose.length).toBe(8);
  for (const [name, ...args] of [...inKubernetes, ...inCompose]) {
    const { stdout } = await hotedge([name, '--help']);
    expect(stdout).toContain(`Usage: hotedge ${name}`);
    for (const flag of args.filter((arg) => arg.startsWith('--')))
      expect(stdout).toContain(`${flag.split('=')[0]} `);
  }
});

it("lets the scraper's account find a pod by its name, as a capture does", () => {
  const { rules } = parseAllDocuments(readFileSync(join(FOLDER, 'base.yaml'), 'utf8'))
    .map((document) => document.toJS())
    .find(({ kind, metadata }) => kind === 'ClusterRole' && metadata.name === 'hotedge-scraper');
  expect(rules).toEqual([{ apiGroups: [''], resources: ['pods'], verbs: ['get', 'list', 'watch'] }]);
});

it('alerts only on metrics and labels that hotedge has', async () => {
  const [{ rules }] = parse(readFileSync(join(ROOT, 'deploy', 'prometheus', 'alerts.yaml'), 'utf8')).groups;
  const { url } = await startService(['up', '--data-dir', scratchDir()]);
  const metrics = await (await fetch(`${url}/metrics`)).text();
  const used = rules.flatMap(({ expr }) => expr.match(/hotedge_\w+(\{[^}]*\})?/g) ?? []);
  expect(used.length).toBeGreaterThan(5);
  expect(used.filter((series) => !metrics.includes(`${series} `))).toEqual([]);
});
