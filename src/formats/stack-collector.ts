import { type Integer, type LabelInput, ProfileBuilder } from '../profile/builder.js';
import type { FunctionIndex, LocationIndex, MappingIndex, Profile } from '../profile/model.js';
import { checkImportLimit } from './limits.js';

/** A frame with no name is a bare address. */
export interface ImportedFrame {
  readonly name?: string;
  readonly file?: string;
  readonly line?: number;
  readonly startLine?: number;
  readonly address?: bigint;
  /** The program or library that the code is in. */
  readonly program?: string;
  /** Tells frames apart, for a format that has a cheaper or finer test than comparing their parts. */
  readonly key?: string;
}

/** A return address is the instruction after a call, which may belong to the next line or function. */
export function callAddress(returnAddress: bigint): bigint {
  return returnAddress === 0n ? 0n : returnAddress - 1n;
}

/** Builds a profile from stacks of frames, storing each distinct frame and function once. */
export class StackCollector {
  private readonly builder: ProfileBuilder;
  private readonly functions = new Map<string, FunctionIndex>();
  private readonly locations = new Map<string, LocationIndex>();
  private readonly mappings = new Map<string, MappingIndex>();
  private frameCount = 0;
  private characterCount = 0;

  constructor(header: ConstructorParameters<typeof ProfileBuilder>[0]) {
    this.builder = new ProfileBuilder(header);
  }

  location(frame: ImportedFrame): LocationIndex {
    const { name, file = '', line = 0, startLine = 0, address = 0n, program, key } = frame;
    const identity =
      key ??
      (name || program ? `${address} ${line} ${startLine} ${name}\n${file}\n${program}` : `${address}`);
    let location = this.locations.get(identity);
    if (location === undefined) {
      checkImportLimit('distinct frames', this.locations.size + 1);
      const lines = name ? [{ function: this.function(name, file, startLine), line }] : [];
      location = this.builder.addLocation({
        address,
        lines,
        mapping: program ? this.mapping(program) : undefined,
      });
      this.locations.set(identity, location);
    }
    return location;
  }

  /** `stack` is leaf first. */
  addSample(
    stack: readonly LocationIndex[],
    values: readonly Integer[],
    labels?: readonly LabelInput[],
  ): void {
    this.frameCount += stack.length;
    checkImportLimit('frames in all its stacks', this.frameCount);
    this.builder.addSample(stack, values, labels);
  }

  /** For a format that refers to text by number, and so can repeat a long one at no cost to itself. */
  counted(text: string): string {
    this.characterCount += text.length;
    checkImportLimit('characters in its names and labels', this.characterCount);
    return text;
  }

  build(): Profile {
    return this.builder.build();
  }

  /** Reports name a profile after its first mapping. */
  mapping(file: string): MappingIndex {
    if (!this.mappings.has(file)) this.mappings.set(file, this.builder.addMapping({ file }));
    return this.mappings.get(file) as MappingIndex;
  }

  private function(name: string, filename: string, startLine: number): FunctionIndex {
    const key = `${startLine} ${name}\n${filename}`;
    let index = this.functions.get(key);
    if (index === undefined) {
      index = this.builder.addFunction({ name, filename, startLine });
      this.functions.set(key, index);
    }
    return index;
  }
}
