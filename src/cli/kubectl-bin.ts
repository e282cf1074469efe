#!/usr/bin/env node
// `kubectl hotedge`: hotedge's capture, get and upload, under kubectl's and kube-profefe's flags.
import { Argument, Command, Option } from 'commander';
import { exactSelector, formatSelector, parseSelector } from '../history/selector.js';
import type { Kind } from '../profile/kinds.js';
import { KINDS } from '../profile/kinds.js';
import { storedLabelName } from '../profile/series-labels.js';
import type { KubeOverrides } from '../scrape/kube/config.js';
import { USUAL_API_URL } from '../system/net/http.js';
import { VERSION } from '../system/version.js';
import { MINUTE } from '../text/duration.js';
import { definedLabels } from '../text/labels.js';
import { addCaptureOptions, type CaptureFlags, captureAll } from './commands/capture.js';
import { type GetFlags, get } from './commands/get.js';
import { type UploadFlags, upload } from './commands/upload.js';
import { runProgram } from './main.js';
import type { ConnectionFlags } from './options/connection.js';
import { labelOption } from './options/label.js';
import { addExamples } from './options/parsed.js';
import { kindOption, timeOption } from './options/query.js';
import { jsonOption, printLines } from './output/report.js';
import type { PodFlags } from './sources/capture-targets.js';
import { addPodOptions } from './sources/capture-targets.js';

interface PluginFlags extends KubeOverrides, Pick<PodFlags, 'namespace' | 'selector' | 'app'> {
  readonly apiUrl?: string;
  readonly profefeHostport?: string;
  readonly hotedgeToken?: string;
  readonly service?: string;
  readonly profileType?: Kind;
}

const KUBECTL_FLAGS = {
  '--cluster <name>': "the kubeconfig's cluster",
  '--user <name>': "the kubeconfig's user",
  '-s, --server <url>': "the API server's address",
  '--token <token>': 'a token for the API server',
  '--certificate-authority <file>': "the authority that signed the API server's certificate",
  '--client-certificate <file>': 'a client certificate for the API server',
  '--client-key <file>': 'its private key',
  '--tls-server-name <name>': "the name in the API server's certificate",
  '--insecure-skip-tls-verify': 'do not check that certificate',
  '--as <user>': 'a user to impersonate',
};

function addCommand(program: Command, name: string, summary: string, example: string): Command {
  const command = addPodOptions(
    program.command(name).description(summary),
    '-l, --selector <labels>',
  ).optionsGroup('The cluster:');
  for (const [flags, help] of Object.entries(KUBECTL_FLAGS)) command.option(flags, help);
  command.option(
    '--as-group <group>',
    'a group to impersonate; repeat it for more',
    (group: string, earlier: string[] = []) => [...earlier, group],
  );
  for (const ignored of ['--request-timeout <duration>', '--cache-dir <folder>'])
    command.addOption(new Option(ignored).hideHelp());
  command
    .optionsGroup('The hotedge server:')
    .option('-u, --api-url <url>', 'its address (default: HOTEDGE_API_URL, or else http://localhost:8080)')
    .option('--profefe-hostport <url>', 'the same as --api-url')
    .option('--hotedge-token <token>', 'a token for it (default: HOTEDGE_TOKEN)')
    .option('--tls-ca <file>', 'the authority that signed its certificate')
    .optionsGroup('Options:')
    .option('--service <name>', 'the app');
  return addExamples(command, example);
}

/** The flags as hotedge's own commands know them. Here, --token is the cluster's. */
function translated<Flags>(
  flags: Flags & PluginFlags,
): Flags & ConnectionFlags & { app?: string; type?: Kind } {
  const { HOTEDGE_API_URL, HOTEDGE_TOKEN } = process.env;
  const apiUrl = flags.apiUrl || flags.profefeHostport || HOTEDGE_API_URL || USUAL_API_URL;
  return {
    type: flags.profileType,
    ...flags,
    app: flags.app ?? flags.service,
    apiUrl,
    apiTimeout: MINUTE,
    token: flags.hotedgeToken ?? HOTEDGE_TOKEN,
  };
}

function selectorOf({ service, namespace, selector }: PluginFlags, given = ''): string {
  const own = exactSelector(definedLabels({ app: service, namespace }));
  const labels = parseSelector(selector?.replaceAll('==', '=') ?? '').map((matcher) => ({
    ...matcher,
    name: storedLabelName(matcher.name),
  }));
  return formatSelector([...own, ...parseSelector(given), ...labels]);
}

function buildPlugin(): Command {
  const program = new Command('kubectl hotedge')
    .description('Profile Go pods, and use a hotedge server.')
    .version(VERSION)
    .showHelpAfterError('(add --help to see the usage)');

  addCaptureOptions(
    addCommand(
      program,
      'capture',
      'Take every kind of profile of some pods, through a port-forward',
      'kubectl hotedge capture -n prod -l app=shop --output-dir /tmp',
    ),
  )
    .argument('[pod...]', 'default: those that are marked for profiling')
    .action((pods: string[], flags: CaptureFlags & PluginFlags) =>
      captureAll(
        pods,
        { ...translated(flags), upload: Boolean(flags.upload || flags.apiUrl || flags.profefeHostport) },
        flags,
      ),
    );

  addCommand(
    program,
    'get',
    'List what the server has, or save one profile',
    'kubectl hotedge get profiles --service shop --profile-type heap --from -24h',
  )
    .addArgument(
      new Argument('<what>').choices([
        'profiles',
        'services',
        'apps',
        'profile-types',
        'labels',
        'targets',
        'findings',
        'profile',
      ]),
    )
    .argument('[selector]', 'which profiles; or the id of one')
    .addOption(kindOption('only this kind of profile'))
    .addOption(new Option('--profile-type <kind>', 'the same as --type').choices(KINDS))
    .addOption(timeOption('--from <time>', 'only since then: -24h, or RFC 3339'))
    .addOption(timeOption('--to <time>', 'only before then'))
    .option('-o, --output <file>', 'with profile: where to write it')
    .addOption(jsonOption())
    .action(async (what: string, given: string | undefined, flags: GetFlags & PluginFlags) => {
      if (what === 'profile-types') return printLines(KINDS);
      await get(
        what === 'services' ? 'apps' : what,
        ['profile', 'findings', 'targets'].includes(what)
          ? (given ?? flags.service)
          : selectorOf(flags, given),
        translated(flags),
      );
    });

  addCommand(program, 'load', 'Send profiles to the server', 'kubectl hotedge load cpu.pprof --service shop')
    .argument('<file...>', 'profiles, or folders of them')
    .option('-a, --app <name>', 'the same as --service')
    .addOption(kindOption('what they measure (default: read from the content)'))
    .addOption(labelOption('a label to store them with'))
    .action((files: string[], flags: UploadFlags & PluginFlags) =>
      upload(files, {
        ...translated(flags),
        label: { ...(flags.namespace && { namespace: flags.namespace }), ...flags.label },
      }),
    );
  return program;
}

await runProgram(async () => buildPlugin(), process.argv.slice(2));
