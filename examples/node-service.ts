// A small, busy Node service. Run it as `node --import hotedge/register`, with a hotedge server to push to.

import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const products = Array.from({ length: 3000 }, (_, id) => ({
  id,
  name: `product ${(id * 7919) % 1000}`,
  cents: (id * 104_729) % 20_000,
}));

function search(query: string): object[] {
  return products
    .filter(({ name }) => name.includes(query))
    .sort((a, b) => a.cents - b.cents)
    .map((product) => ({ ...product, price: (product.cents / 100).toFixed(2) }));
}

const server = createServer((request, response) => {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(search(new URLSearchParams(request.url?.split('?')[1]).get('q') ?? '')));
}).listen(Number(process.env.PORT ?? 0), '127.0.0.1', () =>
  console.log(JSON.stringify({ url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` })),
);
