// Random profiles, and a pprof writer that shares no code with the product's.
import fc from 'fast-check';

const NAMES = [
  'main.main',
  'main.(*T).run',
  'runtime.mallocgc',
  'runtime.gcDrain',
  'f[go.shape.int]',
  '.ppc',
  'a::operator()(int)',
  'é',
  '',
];
const few = (item, maxLength) => fc.array(item, { maxLength });
const int64 = fc.oneof({ weight: 8, arbitrary: fc.bigInt(-2n, 3n) }, fc.bigInt(-(2n ** 56n), 2n ** 56n));
const word = fc.constantFrom('a', 'b', 'span id', 'bytes');

/** A profile as plain data. References are numbers that `writePprof` wraps around the table's length. */
export const profileSpec = fc.record({
  mappings: few(
    fc.record({
      start: fc.constantFrom(0x400000n, 0x7f0000001000n, 0xffffffff81000000n),
      size: fc.constantFrom(0x1000n, 0xfffn, 0x2000n),
      offset: fc.constantFrom(0n, 0x1000n),
      file: fc.constantFrom('', '/bin/a', '/bin/b'),
      buildId: fc.constantFrom('', 'abc'),
      flags: fc.nat(15),
    }),
    3,
  ),
  functions: fc.array(
    fc.record({
      name: fc.constantFrom(...NAMES),
      mangled: fc.boolean(),
      file: fc.constantFrom('', 'a.go'),
      startLine: fc.bigInt(0n, 1n),
    }),
    { minLength: 1, maxLength: 6 },
  ),
  locations: fc.array(
    fc.record({
      mapping: fc.nat(3),
      offset: fc.bigInt(0n, 2n),
      isFolded: fc.nat(9).map((n) => n === 0),
      lines: few(fc.record({ function: fc.nat(5), line: int64, column: fc.bigInt(0n, 1n) }), 3),
    }),
    { minLength: 1, maxLength: 6 },
  ),
  samples: few(
    fc.record({
      stack: fc.oneof(few(fc.nat(5), 1), few(fc.nat(5), 6)),
      values: fc.tuple(int64, int64),
      labels: fc.oneof(
        fc.constant([]),
        few(
          fc.oneof(
            fc.record({ key: word, text: word }),
            fc.record({ key: word, num: int64, unit: fc.constantFrom('', 'bytes') }),
          ),
          4,
        ),
      ),
    }),
    12,
  ),
  time: fc.bigInt(1n, 2n ** 62n),
  duration: fc.bigInt(0n, 2n ** 40n),
  period: fc.bigInt(0n, 3n),
  comments: few(word, 3),
  defaultType: fc.constantFrom('', 'cpu', 'samples'),
  docUrl: fc.constantFrom('', 'https://a.example', 'https://b.example'),
});

/** The ways in which valid writers differ. */
export const dialect = fc.record({
  unpacked: fc.boolean(),
  reversed: fc.boolean(),
  unknownFields: fc.boolean(),
  withoutZeros: fc.boolean(),
  mappingLast: fc.boolean(),
  ids: fc.constantFrom('dense', 'sparse', 'huge'),
});

function varint(value) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

export const intField = (field, value) => Buffer.concat([varint(field * 8), varint(value)]);
export const bytesField = (field, ...parts) =>
  Buffer.concat([varint(field * 8 + 2), varint(Buffer.concat(parts).length), ...parts]);

const UNKNOWN = Buffer.concat([
  intField(90, -1),
  bytesField(91, Buffer.from('x')),
  varint(92 * 8 + 1),
  Buffer.alloc(8),
  varint(93 * 8 + 5),
  Buffer.alloc(4),
]);

export function writePprof(
  spec,
  {
    unpacked = false,
    reversed = false,
    unknownFields = false,
    withoutZeros = false,
    mappingLast = false,
    ids = 'dense',
  } = {},
) {
  const strings = [''];
  const text = (value) => (strings.includes(value) ? strings.indexOf(value) : strings.push(value) - 1);
  const id = (index) =>
    ({
      dense: BigInt(index + 1),
      sparse: BigInt(70_000 - 37 * index),
      huge: 2n ** 64n - 1n - (BigInt(index) << 32n),
    })[ids];
  /** Each argument is all the occurrences of one field, which keep their order. */
  const message = (...fields) =>
    Buffer.concat([...(reversed ? fields.reverse() : fields).flat(), ...(unknownFields ? [UNKNOWN] : [])]);
  const int = (field, value) => (withoutZeros && BigInt(value) === 0n ? [] : intField(field, value));
  const ints = (...values) => values.map((value, at) => int(at + 1, value));
  const repeated = (field, values) =>
    unpacked ? values.map((value) => intField(field, value)) : bytesField(field, ...values.map(varint));
  const valueType = (field, type, unit) => bytesField(field, message(...ints(text(type), text(unit))));

  const sample = ({ stack, values, labels }) =>
    message(
      repeated(
        1,
        stack.map((at) => id(at % spec.locations.length)),
      ),
      repeated(2, values),
      labels.map(({ key, text: value = '', num = 0, unit = '' }) =>
        bytesField(3, message(...ints(text(key), text(value), num, text(unit)))),
      ),
    );
  const mapping = ({ start, size, offset, file, buildId, flags }, at) =>
    message(
      ...ints(
        id(at),
        start,
        start + size,
        offset,
        text(file),
        text(buildId),
        ...[0, 1, 2, 3].map((bit) => (flags >> bit) & 1),
      ),
    );
  const location = (entry, at) => {
    const [ownId, mappingId, address] = ints(
      id(at),
      spec.mappings[entry.mapping] ? id(entry.mapping) : 0,
      (spec.mappings[entry.mapping]?.start ?? 0n) + entry.offset,
    );
    const lines = entry.lines.map((line) =>
      bytesField(4, message(...ints(id(line.function % spec.functions.length), line.line, line.column))),
    );
    const rest = mappingLast ? [address, lines, mappingId] : [mappingId, address, lines];
    return message(ownId, ...rest, int(5, Number(entry.isFolded)));
  };
  const func = ({ name, mangled, file, startLine }, at) =>
    message(...ints(id(at), text(name), text(mangled ? `_Z${name}` : name), text(file), startLine));
  const table = (field, rows, write) => rows.map((row, at) => bytesField(field, write(row, at)));
  const fields = [
    [valueType(1, 'samples', 'count'), valueType(1, 'cpu', 'nanoseconds')],
    table(2, spec.samples, sample),
    table(3, spec.mappings, mapping),
    table(4, spec.locations, location),
    table(5, spec.functions, func),
    intField(9, spec.time),
    intField(10, spec.duration),
    valueType(11, 'cpu', 'nanoseconds'),
    intField(12, spec.period),
    repeated(13, spec.comments.map(text)),
    intField(14, text(spec.defaultType)),
    intField(15, text(spec.docUrl)),
  ];
  return message(
    ...fields,
    strings.map((value) => bytesField(6, Buffer.from(value))),
  );
}
