// A binary, checked against a dump and moved to the addresses that it ran at.

import { formatBytes } from '../../text/bytes.js';
import type { Survey } from '../dump/survey.js';
import { Dwarf, type Global, type Local } from '../dwarf/dwarf.js';
import { type FileBytes, readPiece, WORD } from '../file-bytes.js';
import { MAX_BINARY_BYTES } from '../limits.js';
import { BinaryError } from './byte-reader.js';
import { readElf } from './elf.js';
import type { Executable } from './executable.js';
import { FunctionTable } from './function-table.js';
import { type Field, GoType } from './go-type.js';
import { readMachO, readUniversalMachO } from './mach-o.js';
import { checkArch, checkVersion, placeGlobals, placeText, placeTypes } from './placement.js';
import { RuntimeTypes } from './runtime-types.js';
import { type StackVariable, stackObjectReader } from './stack-objects.js';

/** Where names come from: DWARF, a symbol table alone, a stripped binary, or only the dump. */
export type NameSource = 'dwarf' | 'symbols' | 'stripped' | 'dump';

export interface Program {
  readonly names: NameSource;
  /** In order of address. */
  readonly globals: readonly Global[];
  /** `word` is the first of an interface, or the header of an object. */
  typeOf(word: number): GoType | undefined;
  /** A struct, by its full name. */
  typeNamed(name: string): GoType | undefined;
  functionAt(entry: number): string | undefined;
  /** Nothing if the binary does not say. */
  stackObjects(entry: number): readonly StackVariable[] | undefined;
  locals(entry: number, pc: number): readonly Local[];
  captures(entry: number): readonly Field[];
  wrapper: Dwarf['wrapper'];
}

function openExecutable(file: FileBytes, arch: string): Executable {
  if (file.size > MAX_BINARY_BYTES)
    throw new BinaryError(
      `this is larger than the limit of ${formatBytes(MAX_BINARY_BYTES)} for a binary; check that it is the right file`,
    );
  const magic = String.fromCharCode(...readPiece(file, 0, 4));
  if (magic === '\x7fELF') return readElf(file);
  if (magic === '\xcf\xfa\xed\xfe') return readMachO(file);
  if (magic === '\xca\xfe\xba\xbe') return readUniversalMachO(file, arch);
  throw new BinaryError(
    magic.startsWith('MZ')
      ? 'this is a Windows program, and only ELF and Mach-O can be read; leave it out to get the sizes'
      : 'this is not an ELF or Mach-O program; give the file that `go build` wrote',
  );
}

/** Types as the dump has them: a name and a size. */
function dumpedTypes({ types }: Survey): (address: number) => GoType | undefined {
  const known = new Map<number, GoType>();
  for (const [address, { name, size }] of types) {
    const isPointer = name.startsWith('*') || name.endsWith('.');
    // The runtime writes a pointer to a named type as its package's path and a dot.
    const own = name.endsWith('.') ? `${name}(a type)` : name.replace(/^\*/, '');
    const type = new GoType(own, 'scalar', isPointer ? 0 : size);
    known.set(address, isPointer ? type.pointer : type);
  }
  return (address) => known.get(address);
}

export function withoutBinary(survey: Survey): Program {
  const typeAt = dumpedTypes(survey);
  return {
    names: 'dump',
    globals: [],
    typeOf: (word) => typeAt(survey.itabs.get(word) ?? word),
    functionAt: (entry) => survey.functions.get(entry),
    typeNamed: () => undefined,
    stackObjects: () => undefined,
    locals: () => [],
    captures: () => [],
    wrapper: () => undefined,
  };
}

export function readProgram(file: FileBytes, survey: Survey): Program {
  const executable = openExecutable(file, survey.arch);
  const { sections } = executable;
  checkArch(executable, survey);
  const functions = new FunctionTable(sections);
  checkVersion(executable, survey);
  const symbols = executable.symbols();
  const symbol = (name: string): number | undefined => symbols.find((own) => own.name === name)?.address;
  const { text, slide } = placeText(executable, functions, symbol, survey);
  const globalAddress = placeGlobals(executable, symbol, survey, slide);

  const dwarf = new Dwarf(sections);
  const types: RuntimeTypes = new RuntimeTypes(sections, (address) => {
    const type = dwarf.typeDescribedAt(address) ?? dwarf.typeDescribedAt(address - (types.base ?? 0));
    return type && type.size === types.sizeAt(address) ? type : undefined;
  });
  const typeSlide = placeTypes(types, symbol, survey, slide);

  const named: Global[] = dwarf.isEmpty ? symbols : dwarf.globals();
  const dumpedType = dumpedTypes(survey);
  const wrappers = new Map<number, ReturnType<Dwarf['wrapper']>>();
  const stackObjects = stackObjectReader(executable, functions, symbol('go:func.*') ?? symbol('go.func.*'));
  return {
    names: !dwarf.isEmpty ? 'dwarf' : symbol('runtime.data') ? 'symbols' : 'stripped',
    globals: named
      .map((global) => ({ ...global, address: globalAddress(global.address) ?? 0 }))
      .filter(({ name, size, address }) => address > 0 && size > 0 && !name.includes('..stmp_'))
      .sort((a, b) => a.address - b.address),
    typeOf(word) {
      if (word % WORD !== 0 || word < text) return undefined;
      const address = survey.itabs.get(word) ?? word;
      return types.holds(address - typeSlide) ? types.typeAt(address - typeSlide) : dumpedType(address);
    },
    functionAt: (entry) => functions.nameAt(entry - text),
    typeNamed: (name) => dwarf.structNamed(name),
    stackObjects: (entry) => stackObjects(entry - text),
    locals: (entry, pc) => dwarf.locals(entry - slide, pc - slide),
    captures: (entry) => dwarf.captures(entry - slide),
    wrapper(entry) {
      if (!wrappers.has(entry)) wrappers.set(entry, dwarf.wrapper(entry - slide));
      return wrappers.get(entry);
    },
  };
}
