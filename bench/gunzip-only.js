// The floor for merging a folder: reading and gunzipping its files, and nothing else.
// Plain JavaScript, so that no compiler's start-up is counted.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

for (const name of readdirSync(process.argv[2])) {
  const bytes = readFileSync(join(process.argv[2], name));
  gunzipSync(bytes, { chunkSize: bytes.readUInt32LE(bytes.length - 4) + 64 });
}
