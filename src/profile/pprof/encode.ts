import { gzipSync } from 'node:zlib';
import type { Profile, StringIndex, ValueType } from '../model.js';
import { wordsOf } from '../tables/int64.js';
import { inOneShape } from '../tables/keep-shape.js';
import { StringInterner, stringBytes, viewOf } from '../tables/strings.js';
import { WireWriter } from './wire-writer.js';

type StringMap = (index: StringIndex) => StringIndex;

/** Writes a profile as gzipped pprof. `level` trades time for size, from 1 to 9. */
export function encodeProfile(profile: Profile, level = 6): Uint8Array {
  const plain = encodeUncompressed(profile);
  // The result may be a view of one chunk, all of which is kept with it, and copied to other threads.
  return gzipSync(plain, { level, chunkSize: Math.max(1024, plain.length >> 2) });
}

/** Writes a profile as plain pprof. A row's id is its index plus one, and unused strings are left out. */
export function encodeUncompressed(given: Profile): Uint8Array {
  const profile = inOneShape(given);
  const writer = new WireWriter();
  const strings = new StringInterner();
  const source = viewOf(profile.strings.bytes);
  const written = new Int32Array(profile.strings.count).fill(-1);
  const mapString: StringMap = (index) => {
    if (written[index] < 0) {
      written[index] = strings.add(source, profile.strings.start[index], profile.strings.end[index]);
    }
    return written[index];
  };
  const writeValueType = (field: number, { type, unit }: ValueType): void => {
    const start = writer.open(field);
    writer.int(1, strings.addText(type));
    writer.int(2, strings.addText(unit));
    writer.close(start);
  };

  const { header } = profile;
  for (const sampleType of header.sampleTypes) writeValueType(1, sampleType);
  writeSamples(writer, profile, mapString);
  writeMappings(writer, profile, mapString);
  writeLocations(writer, profile);
  writeFunctions(writer, profile, mapString);
  writer.int(7, strings.addText(header.dropFrames));
  writer.int(8, strings.addText(header.keepFrames));
  writer.bigint(9, header.timeNanos);
  writer.bigint(10, header.durationNanos);
  if (header.periodType.type || header.periodType.unit) writeValueType(11, header.periodType);
  writer.bigint(12, header.period);
  if (header.comments.length > 0) {
    const start = writer.open(13);
    for (const comment of header.comments) writer.varint(strings.addText(comment));
    writer.close(start);
  }
  writer.int(14, strings.addText(header.defaultSampleType));
  writer.int(15, strings.addText(header.docUrl));
  const table = strings.toTable();
  for (let index = 0; index < table.count; index++) writer.delimited(6, stringBytes(table, index));
  return writer.finish();
}

function writeSamples(writer: WireWriter, { header, samples, labels }: Profile, mapString: StringMap): void {
  const { stackStart, stacks, labelStart } = samples;
  const values = wordsOf(samples.values);
  const nums = wordsOf(labels.num);
  const rowWords = 2 * header.sampleTypes.length;
  for (let sample = 0; sample < samples.count; sample++) {
    const start = writer.open(2);
    if (stackStart[sample] < stackStart[sample + 1]) {
      const stack = writer.open(1);
      writer.varints(stacks, stackStart[sample], stackStart[sample + 1], 1);
      writer.close(stack);
    }
    const packed = writer.open(2);
    for (let at = sample * rowWords; at < (sample + 1) * rowWords; at += 2)
      writer.varint(values[at], values[at + 1]);
    writer.close(packed);
    for (let label = labelStart[sample]; label < labelStart[sample + 1]; label++) {
      const labelField = writer.open(3);
      writer.int(1, mapString(labels.key[label]));
      writer.int(2, mapString(labels.text[label]));
      writer.int(3, nums[2 * label], nums[2 * label + 1]);
      writer.int(4, mapString(labels.unit[label]));
      writer.close(labelField);
    }
    writer.close(start);
  }
}

function writeMappings(writer: WireWriter, { mappings }: Profile, mapString: StringMap): void {
  mappings.forEach((mapping, index) => {
    const start = writer.open(3);
    writer.int(1, index + 1);
    writer.bigint(2, mapping.start);
    writer.bigint(3, mapping.limit);
    writer.bigint(4, mapping.offset);
    writer.int(5, mapString(mapping.file));
    writer.int(6, mapString(mapping.buildId));
    writer.int(7, Number(mapping.hasFunctions));
    writer.int(8, Number(mapping.hasFilenames));
    writer.int(9, Number(mapping.hasLineNumbers));
    writer.int(10, Number(mapping.hasInlineFrames));
    writer.close(start);
  });
}

function writeLocations(writer: WireWriter, { locations, lines }: Profile): void {
  const addresses = wordsOf(locations.address);
  const numbers = wordsOf(lines.line);
  const columns = wordsOf(lines.column);
  for (let location = 0; location < locations.count; location++) {
    const start = writer.open(4);
    writer.int(1, location + 1);
    writer.int(2, locations.mapping[location] + 1);
    writer.int(3, addresses[2 * location], addresses[2 * location + 1]);
    for (let line = locations.lineStart[location]; line < locations.lineStart[location + 1]; line++) {
      const lineField = writer.open(4);
      writer.int(1, lines.function[line] + 1);
      writer.int(2, numbers[2 * line], numbers[2 * line + 1]);
      writer.int(3, columns[2 * line], columns[2 * line + 1]);
      writer.close(lineField);
    }
    writer.int(5, locations.isFolded[location]);
    writer.close(start);
  }
}

function writeFunctions(writer: WireWriter, { functions }: Profile, mapString: StringMap): void {
  const startLines = wordsOf(functions.startLine);
  for (let index = 0; index < functions.count; index++) {
    const start = writer.open(5);
    writer.int(1, index + 1);
    writer.int(2, mapString(functions.name[index]));
    writer.int(3, mapString(functions.systemName[index]));
    writer.int(4, mapString(functions.filename[index]));
    writer.int(5, startLines[2 * index], startLines[2 * index + 1]);
    writer.close(start);
  }
}
