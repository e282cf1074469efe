// The first of two readings of a dump. It checks the whole file and keeps all but objects and stacks.

import { IntList } from '../../profile/tables/int-list.js';
import { formatBytes, GiB } from '../../text/bytes.js';
import { InputError, LimitError } from '../../text/errors.js';
import { formatCount } from '../../text/plural.js';
import { excerpt } from '../../text/printable.js';
import { type FileBytes, WORD } from '../file-bytes.js';
import { MAX_DUMP_BYTES, MAX_OBJECTS, MAX_POINTERS, MAX_RECORDS } from '../limits.js';
import { DumpCursor } from './cursor.js';
import { checkHeader, HEADER } from './header.js';
import { NO_OBJECT, type ObjectIndex, ObjectTable, PAGE_BYTES } from './object-table.js';
import { type Block, type Place, readRecords } from './records.js';

export interface Survey {
  readonly file: FileBytes;
  readonly arch: string;
  readonly goVersion: string;
  readonly objects: ObjectTable;
  /** Where in the file the last object ends. Goroutines and other roots follow. */
  readonly objectsEnd: number;
  readonly goroutines: number;
  /** How many words of objects may hold a pointer. */
  readonly pointerSlots: number;
  /** Slots that the runtime lists as objects, although it keeps its own bitmaps in them. */
  readonly bitmapSlots: Int32Array;
  /** By the address of its descriptor, each type that is in an interface with methods. */
  readonly types: ReadonlyMap<number, { readonly name: string; readonly size: number }>;
  /** From the address of an interface's method table to that of its type. */
  readonly itabs: ReadonlyMap<number, number>;
  /** The functions on the stacks, by where they start. */
  readonly functions: ReadonlyMap<number, string>;
  readonly data: Block;
  readonly bss: Block;
  readonly samples: ReadonlyMap<ObjectIndex, readonly Place[]>;
  /** The runtime's own count. */
  readonly stackBytes: number;
}

/** The N of go1.N. Before 1.17 a dump had other text in place of its version. */
export const minorVersion = (goVersion: string): number => Number(/go1\.(\d+)/.exec(goVersion)?.[1] ?? 0);

/** From Go 1.22, larger objects with pointers start with their type, and smaller ones have a bitmap on their page. */
export const MAX_HEADERLESS_BYTES = 512;
const BITMAP_BYTES = 128;

/** How much of the end of a page of small objects is bitmaps. The Green Tea collector adds its marks. */
function bitmapRule(goVersion: string): (size: number, hasPointers: boolean) => number {
  const minor = minorVersion(goVersion);
  const hasMarks = minor >= 26 ? !goVersion.includes('nogreenteagc') : /[:,]greenteagc/.test(goVersion);
  return (size, hasPointers) =>
    (hasPointers && minor >= 22 ? BITMAP_BYTES : 0) + (hasMarks && size >= 16 ? BITMAP_BYTES : 0);
}

function refuse(count: number, what: string): never {
  throw new LimitError(
    `this heap dump has more than the limit of ${formatCount(count)} ${what}; take one earlier, while the heap is smaller`,
  );
}

function keep<Value>(map: Map<number, Value>, key: number, value: Value, what: string): void {
  if (map.set(key, value).size > MAX_RECORDS) refuse(MAX_RECORDS, what);
}

export function surveyDump(file: FileBytes): Survey {
  checkHeader(file);
  if (file.size > MAX_DUMP_BYTES)
    throw new LimitError(
      `this heap dump is larger than the limit of ${formatBytes(MAX_DUMP_BYTES)}; take one earlier, while the heap is smaller`,
    );
  const cursor = new DumpCursor(file);
  const [objects, bitmapSlots] = [new ObjectTable(), new IntList()];
  const types = new Map<number, { name: string; size: number }>();
  const [itabs, functions] = [new Map<number, number>(), new Map<number, string>()];
  const [stacks, samples] = [new Map<number, Place[]>(), new Map<number, Place[]>()];
  const found: Partial<Pick<Survey, 'arch' | 'goVersion' | 'stackBytes'>> = {};
  const segments: { data?: Block; bss?: Block } = {};
  let bitmapBytes = bitmapRule('');
  let [pointerSlots, goroutines, lastPageWithPointers, objectsEnd] = [0, 0, -1, HEADER.length];

  cursor.seek(HEADER.length);
  readRecords(cursor, {
    parameters({ arch, goVersion, isBigEndian, pointerSize }) {
      if (isBigEndian || pointerSize !== WORD)
        throw new InputError(
          `this heap dump is from ${excerpt(arch, 20)}; only those of 64-bit little-endian machines, such as amd64 and arm64, can be read`,
        );
      Object.assign(found, { arch, goVersion });
      bitmapBytes = bitmapRule(goVersion);
    },
    object(address, size) {
      if (size >= 2 * GiB)
        throw cursor.damaged(`an object is ${formatBytes(size)}, and Go cannot dump one of 2 GiB or more`);
      cursor.skip(size);
      if (objects.count === MAX_OBJECTS) refuse(MAX_OBJECTS, 'objects');
      if (size < WORD || size % WORD !== 0 || address >= 2 ** 52 || !objects.add(address, size))
        throw cursor.damaged('an object has an impossible address or size');
      const page = Math.floor(address / PAGE_BYTES);
      for (let last = -1, at = cursor.pointerOffset(size); at >= 0; at = cursor.pointerOffset(size)) {
        if (at <= last) throw cursor.damaged("an object's pointers are out of order");
        last = at;
        lastPageWithPointers = page;
        pointerSlots++;
      }
      objectsEnd = cursor.position;
      if (pointerSlots > MAX_POINTERS) refuse(MAX_POINTERS, 'pointers');
      const left = (page + 1) * PAGE_BYTES - address - size;
      if (size > MAX_HEADERLESS_BYTES || left >= 2 * BITMAP_BYTES) return;
      if (left < bitmapBytes(size, page === lastPageWithPointers)) bitmapSlots.push(objects.count - 1);
    },
    type: (address, size, name) => keep(types, address, { name, size }, 'types'),
    itab: (address, type) => keep(itabs, address, type, 'types'),
    goroutine() {
      if (++goroutines > MAX_RECORDS) refuse(MAX_RECORDS, 'goroutines');
    },
    frame: (frame) => keep(functions, frame.entry, frame.function, 'functions'),
    segment(name, block) {
      segments[name] = block;
    },
    memStats: (stats) => Object.assign(found, stats),
    allocationStack: (id, stack) => keep(stacks, id, stack, 'allocation sites'),
    sample(address, stackId) {
      const [object, stack] = [objects.find(address), stacks.get(stackId)];
      // With MemProfileRate=1 every object is a sample. The first millions are plenty.
      if (object !== NO_OBJECT && stack && samples.size < MAX_RECORDS) samples.set(object, stack);
    },
  });

  const [{ arch, goVersion, stackBytes }, { data, bss }] = [found, segments];
  if (arch === undefined || goVersion === undefined || stackBytes === undefined || !data || !bss)
    throw cursor.damaged('it ends before its globals and statistics');
  return {
    ...{ file, arch, goVersion, objects, objectsEnd, goroutines, pointerSlots, types, itabs, functions },
    ...{ data, bss, samples, stackBytes, bitmapSlots: bitmapSlots.view() },
  };
}
