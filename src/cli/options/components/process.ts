import { type Command, Option } from 'commander';
import { countOption } from '../parsed.js';
import { readVariables } from '../variables.js';

function tokenOption(scope: string, purpose: string): Option {
  const add = (text: string, earlier: string[] = []): string[] => [
    ...earlier,
    ...text.split(',').map((token) => token.trim()),
  ];
  return new Option(
    `--${scope}-token <tokens>`,
    `tokens, separated by commas, that may ${purpose}`,
  ).argParser(add);
}

export function addProcessOptions(command: Command, defaultPort: number): Command {
  readVariables(command)
    .optionsGroup('Listening:')
    .addOption(
      countOption(
        '-p, --port <port>',
        'the port to listen on; 0 takes a free one',
        String(defaultPort),
        65_535,
      ),
    )
    .option(
      '--host <address>',
      'the address to listen on; any but loopback needs tokens or --allow-anonymous',
      '127.0.0.1',
    )
    .addOption(tokenOption('ingest', 'upload'))
    .addOption(tokenOption('read', 'download, list and read metrics'))
    .addOption(tokenOption('admin', 'do anything'))
    .option('--tokens-file <file>', 'more tokens, as lines of "SCOPE TOKEN"')
    .option('--allow-anonymous', 'with no tokens set, let anyone who can reach the port do anything')
    .option('--tls-cert <file>', 'serve HTTPS with this PEM certificate')
    .option('--tls-key <file>', "the certificate's private key")
    .option('--debug', "serve this process's own profiles under /debug/pprof/");
  return command.optionsGroup('Options:');
}
