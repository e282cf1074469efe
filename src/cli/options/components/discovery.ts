import type { Command } from 'commander';
import { type DiscoveryFlags, MODES } from '../../../components/discovery.js';
import { parseShard } from '../../../scrape/discovery/discovery.js';
import { InputError } from '../../../text/errors.js';
import { parsedOption } from '../parsed.js';
import { portForwardOption } from '../targets.js';

function parseMode(text: string): DiscoveryFlags['mode'] {
  const mode = MODES.find((known) => known === text);
  if (mode) return mode;
  throw new InputError(`use one of ${MODES.join(', ')}`);
}

export function addDiscoveryOptions(command: Command): Command {
  return command
    .optionsGroup('Finding targets:')
    .addOption(
      parsedOption('-m, --mode <mode>', `where to find them: ${MODES.join(', ')}`, parseMode, 'file'),
    )
    .option('-n, --namespace <names>', 'only in these namespaces, separated by commas (default: all)')
    .option('--selector <labels>', 'only the pods that this Kubernetes label selector matches')
    .option('--kubeconfig <file>', "default: KUBECONFIG, the pod's service account, or ~/.kube/config")
    .option('--context <name>', "the kubeconfig's context")
    .addOption(portForwardOption('auto'))
    .addOption(parsedOption('--shard <I/N>', 'take only this share of the targets, as in 0/3', parseShard))
    .optionsGroup('Options:');
}
