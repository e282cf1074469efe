import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { afterAll } from 'vitest';
import { BIN, cleanEnv } from './cli.js';

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
});

/** Retries `check` until it stops throwing, and returns its result. */
export async function eventually(check, timeoutMillis = 30_000) {
  for (const deadline = Date.now() + timeoutMillis; ; await setTimeout(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** Starts a long-running command, on a free port unless `args` names one. It is killed when the test file ends. */
export async function startService(args: string[], { cwd = undefined, env = {}, wrapper = [] } = {}) {
  const port = args.includes('--port') ? [] : ['--port', '0'];
  const [program, ...rest] = [...wrapper, process.execPath, BIN, ...args, ...port];
  const child = spawn(program, rest, { cwd, env: cleanEnv(env) });
  const exited = once(child, 'close').then(([code]) => code);
  const service = {
    child,
    url: '',
    stdout: '',
    stderr: '',
    /** The JSON log lines so far. */
    logs: [],
    /** Sends a signal and returns the exit code. */
    stop: (signal = 'SIGTERM') => {
      child.kill(signal);
      return exited;
    },
  };
  cleanUps.push(() => service.stop('SIGKILL'));
  child.stdout.on('data', (chunk) => {
    service.stdout += chunk;
  });
  service.url = await new Promise((resolve, reject) => {
    createInterface({ input: child.stderr }).on('line', (line) => {
      service.stderr += `${line}\n`;
      if (!line.startsWith('{')) return;
      const entry = JSON.parse(line);
      service.logs.push(entry);
      if (entry.msg === 'listening') resolve(entry.url);
    });
    exited.then((code) =>
      reject(new Error(`hotedge ${args.join(' ')} exited with ${code}:\n${service.stderr}`)),
    );
  });
  return service;
}

/** Serves `handler` on a free loopback port until the test file ends. */
export async function startStandIn(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const stop = () => server.close().closeAllConnections();
  cleanUps.push(stop);
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, stop };
}

/** A loopback port that nothing listens on. */
export async function freePort() {
  const { port, stop } = await startStandIn(() => {});
  stop();
  return port;
}
