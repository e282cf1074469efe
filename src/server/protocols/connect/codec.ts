// Import this on first use: the library is slow to load, and many servers never need it.
import {
  create,
  createFileRegistry,
  type DescMessage,
  fromBinary,
  fromJsonString,
  type MessageInitShape,
  toBinary,
  toJsonString,
} from '@bufbuild/protobuf';
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import {
  type FieldDescriptorProtoSchema,
  FieldDescriptorProto_Label as FieldLabel,
  FieldDescriptorProto_Type as FieldType,
  FileDescriptorProtoSchema,
} from '@bufbuild/protobuf/wkt';
import { decodeText } from '../../../text/decode.js';
import { InputError, LimitError, messageOf } from '../../../text/errors.js';
import { excerpt } from '../../../text/printable.js';
import { ENUMS, type Encoding, type Fields, MESSAGES, type MessageName } from './schema.js';

/** A field costs far more memory than its bytes, so they are counted before any is decoded. */
const MAX_FIELDS = 500_000;
const JSON_SEPARATORS = [...',[{'].map((character) => character.charCodeAt(0));

function describeField([name, [number, written]]: [string, Fields[string]]): MessageInitShape<
  typeof FieldDescriptorProtoSchema
> {
  const type = written.replace('[]', '');
  return {
    name,
    number,
    jsonName: name.replace(/_(.)/g, (_, letter) => letter.toUpperCase()),
    label: type === written ? FieldLabel.OPTIONAL : FieldLabel.REPEATED,
    ...(/^[a-z]/.test(type)
      ? { type: FieldType[type.toUpperCase() as keyof typeof FieldType] }
      : { type: type in ENUMS ? FieldType.ENUM : FieldType.MESSAGE, typeName: `.${type}` }),
  };
}

const registry = createFileRegistry(
  create(FileDescriptorProtoSchema, {
    name: 'pyroscope.proto',
    syntax: 'proto3',
    enumType: Object.entries(ENUMS).map(([name, values]) => ({
      name,
      value: values.map((value, number) => ({ name: value, number })),
    })),
    messageType: Object.entries<Fields>(MESSAGES).map(([name, fields]) => ({
      name,
      field: Object.entries(fields).map(describeField),
    })),
  }),
  () => undefined,
);

const schemaOf = (name: MessageName): DescMessage => registry.getMessage(name) as DescMessage;

function visitFields(schema: DescMessage, bytes: Uint8Array, visit: () => void): void {
  for (const reader = new BinaryReader(bytes); reader.pos < reader.len; visit()) {
    const [number, wireType] = reader.tag();
    const nested = schema.fields.find((field) => field.number === number)?.message;
    if (nested && wireType === WireType.LengthDelimited) visitFields(nested, reader.bytes(), visit);
    else reader.skip(wireType, number);
  }
}

/** Fields have their JSON names, with bigints for 64-bit integers and zero values for what is absent. */
export function decodeMessage<Shape>(name: MessageName, encoding: Encoding, bytes: Uint8Array): Shape {
  const schema = schemaOf(name);
  let fields = 0;
  const count = (): void => {
    if (++fields > MAX_FIELDS) throw new LimitError(`a message may have ${MAX_FIELDS} fields; split it`);
  };
  try {
    if (encoding === 'proto') {
      visitFields(schema, bytes, count);
      return fromBinary(schema, bytes, { readUnknownFields: false }) as Shape;
    }
    for (const separator of JSON_SEPARATORS) {
      for (let at = bytes.indexOf(separator); at >= 0; at = bytes.indexOf(separator, at + 1)) count();
    }
    return fromJsonString(schema, decodeText(bytes), { ignoreUnknownFields: true }) as Shape;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `the body is not a valid ${encoding} message (${excerpt(messageOf(error), 200)}); check its Content-Type`,
    );
  }
}

export function encodeMessage(name: MessageName, encoding: Encoding, fields: object): Uint8Array {
  const schema = schemaOf(name);
  const message = create(schema, fields as MessageInitShape<DescMessage>);
  return encoding === 'proto' ? toBinary(schema, message) : Buffer.from(toJsonString(schema, message));
}

/** A message of our own making, from its binary form. */
export function toJsonForm(name: MessageName, binary: Uint8Array): Uint8Array {
  return encodeMessage(name, 'json', fromBinary(schemaOf(name), binary));
}
