/**
 * A segment's symbols are its distinct stacks, and a plain pprof with no samples for all that they
 * refer to. Most stacks differ from an earlier one only near the leaf, so each is stored as: how many
 * frames at the root it shares; if any, how many stacks back that other one is; how many frames are its
 * own; and their locations, leaf first. Each of those four is a column of varints, which compresses best.
 */

import type { Profile, SampleTable } from '../../profile/model.js';
import { PprofDecoder } from '../../profile/pprof/decode.js';
import { encodeUncompressed } from '../../profile/pprof/encode.js';
import { WireReader } from '../../profile/pprof/wire-reader.js';
import { WireWriter } from '../../profile/pprof/wire-writer.js';
import { IntList } from '../../profile/tables/int-list.js';
import { TupleSet } from '../../profile/tables/tuple-set.js';
import { joinFields, splitFields } from './fields.js';

function samplesOf(stackStart: Int32Array, stacks: Int32Array): SampleTable {
  const count = stackStart.length - 1;
  return { count, stackStart, stacks, values: new BigInt64Array(0), labelStart: new Int32Array(count + 1) };
}

export function encodeSymbols(symbols: Profile): Uint8Array {
  const { count, stackStart, stacks } = symbols.samples;
  const [shares, distances, lengths, frames] = Array.from({ length: 4 }, () => new WireWriter());
  // The stacks so far, as a tree from their roots that has a node only where they part. A branch is a place in an
  // earlier stack and another location there, and `firsts` has the first stack that took it.
  const [branches, firsts] = [new TupleSet(), new IntList()];
  lengths.varint(count);
  lengths.varint(stacks.length);
  for (let stack = 0; stack < count; stack++) {
    const root = stackStart[stack + 1] - 1;
    const depth = root + 1 - stackStart[stack];
    let [other, shared] = [-1, 0];
    for (; shared < depth; shared++) {
      const location = stacks[root - shared];
      const at = other < 0 ? -1 : stackStart[other + 1] - 1 - shared;
      if (other >= 0 && at >= stackStart[other] && stacks[at] === location) continue;
      const words = branches.words.reserve(3);
      const end = branches.words.length;
      words[end] = other;
      words[end + 1] = shared;
      words[end + 2] = location;
      const branch = branches.commit(end + 3);
      if (branch === firsts.length) {
        firsts.push(stack);
        break;
      }
      other = firsts.data[branch];
    }
    shares.varint(shared);
    if (shared > 0) distances.varint(stack - other);
    lengths.varint(depth - shared);
    for (let at = stackStart[stack]; at <= root - shared; at++) frames.varint(stacks[at]);
  }
  const tables = encodeUncompressed({ ...symbols, samples: samplesOf(Int32Array.of(0), new Int32Array(0)) });
  return joinFields([tables, ...[shares, distances, lengths, frames].map((column) => column.finish())]);
}

export function decodeSymbols(bytes: Uint8Array): Profile {
  const [tables, ...columns] = splitFields(bytes);
  const [shares, distances, lengths, frames] = columns.map((column) => new WireReader().reset(column));
  const stackStart = new Int32Array(lengths.varint() + 1);
  const stacks = new Int32Array(lengths.varint());
  for (let stack = 0, at = 0; stack + 1 < stackStart.length; stack++) {
    for (let own = lengths.varint(); own > 0; own--) stacks[at++] = frames.varint();
    const shared = shares.varint();
    const end = shared > 0 ? stackStart[stack - distances.varint() + 1] : 0;
    for (let from = end - shared; from < end; from++) stacks[at++] = stacks[from];
    stackStart[stack + 1] = at;
  }
  return { ...new PprofDecoder().decode(tables), samples: samplesOf(stackStart, stacks) };
}
