#!/usr/bin/env node
const args = process.argv.slice(2);

// Answered before anything else is loaded, since scripts and package managers call it to probe for the tool.
if (args.length === 1 && ['--version', '-V', '-v'].includes(args[0])) {
  const { VERSION } = await import('../system/version.js');
  process.stdout.write(`${VERSION}\n`);
} else {
  const { main } = await import('./main.js');
  await main(args);
}
