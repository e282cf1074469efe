import { afterAll } from 'vitest';
import { createClient } from '../../src/client/client.js';
import { cpuProfile } from './cpu.js';
import { startService } from './service.js';
import { scratchDir } from './tools.js';

const clients = [];
afterAll(() => Promise.all(clients.map((client) => client.close())));

export function clientOf(server, token = undefined) {
  clients.push(createClient({ url: server.url, token }));
  return clients.at(-1);
}

/** `hotedge up` on a new folder, with a typed client as `api`. */
export async function startUp(args = [], token = undefined) {
  const dataDir = scratchDir();
  const server = await startService(['up', '--data-dir', dataDir, ...args]);
  return Object.assign(server, { dataDir, api: clientOf(server, token) });
}

export const cpuAt = (time, counts, options = {}) =>
  cpuProfile(counts, { ...options, header: { timeNanos: BigInt(time) * 1_000_000n } });

/** A report's rows as `{ name: value }`. */
export const byName = ({ rows }, column = 'cum') =>
  Object.fromEntries(rows.map((row) => [row.name, row[column]]));
