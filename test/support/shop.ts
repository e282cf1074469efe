import { afterAll } from 'vitest';
import { runShop } from '../../examples/processes.js';
import { goProgram } from './tools.js';

const shops = [];
afterAll(() => Promise.all(shops.map((shop) => shop.stop())));

/** The example service, under its own load, until the test file ends. Its profiles are under `pprof`. */
export async function startShop(load = 300) {
  const shop = await runShop(goProgram('examples/shop'), load);
  shops.push(shop);
  return shop;
}
