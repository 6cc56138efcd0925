import protobuf from "protobufjs";
import type { WholeSchema } from "../schemas/stored.js";
import { asText } from "./descriptor.js";
import { isScalar, type ScalarName } from "./scalars.js";
import { checkWellKnown, type DecimalLimits } from "./well-known.js";

/** A `.proto` file with its names resolved. A message may hold itself. */
export interface ProtoFile {
  /** In the order that message indexes count in. */
  readonly messages: readonly Message[];
}

export interface Message extends ProtoFile {
  readonly kind: "message";
  /** With its package. */
  readonly name: string;
  /** In the order of their numbers. */
  readonly fields: readonly Field[];
  /** By number, the index in `fields`. */
  readonly places: ReadonlyMap<number, number>;
  /** A map is a list of these, with the fields `key` and `value`. */
  readonly isMapEntry: boolean;
}

export interface Enum {
  readonly kind: "enum";
  readonly name: string;
  readonly values: readonly (readonly [symbol: string, number: number])[];
}

export type FieldType = ScalarName | Enum | Message;

export interface Field extends DecimalLimits {
  readonly name: string;
  readonly jsonName: string;
  readonly number: number;
  readonly type: FieldType;
  /** `implicit`: one that is absent cannot be told from a zero. */
  readonly rule: "implicit" | "optional" | "required" | "repeated";
  readonly packed?: boolean;
  /** Set off by tags, and not by a length. */
  readonly isGroup?: boolean;
  readonly oneof?: string;
  /** The `default` of proto2. */
  readonly fallback?: unknown;
}

/** Registries know the files of Google and Confluent by themselves, so a schema need not refer to those. */
const KNOWN_TO_REGISTRIES = /^(google|confluent)\//;
const KNOWN_FILES: Readonly<Record<string, string>> = {
  "confluent/type/decimal.proto":
    "package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
  "google/type/decimal.proto": "package google.type; message Decimal { string value = 1; }",
  "google/type/date.proto": "package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }",
  "google/type/money.proto":
    "package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }",
  "google/type/latlng.proto": "package google.type; message LatLng { double latitude = 1; double longitude = 2; }",
  "google/type/timeofday.proto":
    "package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }",
};

/** Throws if it is no schema. protobufjs only parses it, as its own decoder rounds and mends what it reads. */
export function parseProto({ schema, references }: WholeSchema): ProtoFile {
  const root = new protobuf.Root();
  const add = (text: string): protobuf.IParserResult => protobuf.parse(asText(text), root, { keepCase: true });
  const main = add(schema);
  // Taken now, as other files may add to the package.
  const own = messagesIn(main.package ? (root.lookup(`.${main.package}`) as protobuf.Namespace) : root);
  const files = new Map(references.map(({ name, schema }) => [name, schema]));
  const imports = new Set(importsOf(main));
  let lacksKnownFile = false;
  for (const name of imports) {
    const common = protobuf.common.get(name)?.nested;
    const text = Object.hasOwn(KNOWN_FILES, name) ? `syntax = "proto3"; ${KNOWN_FILES[name]}` : files.get(name);
    if (name.startsWith("google/protobuf/") && common) root.addJSON(common);
    else if (text !== undefined) for (const further of importsOf(add(text))) imports.add(further);
    else if (KNOWN_TO_REGISTRIES.test(name)) lacksKnownFile = true;
    else throw new TypeError(`it imports ${name}, which is not among its references`);
  }
  prune(root, lacksKnownFile);
  root.resolveAll();
  const resolver = new Resolver();
  return { messages: own.map((type) => resolver.message(type)) };
}

function importsOf({ imports = [], weakImports = [] }: protobuf.IParserResult): string[] {
  return [...imports, ...weakImports];
}

function messagesIn({ nestedArray }: protobuf.NamespaceBase): protobuf.Type[] {
  return nestedArray.filter(
    (each): each is protobuf.Type => each instanceof protobuf.Type && !(each as { group?: boolean }).group,
  );
}

/** Drops services and extensions, and the fields whose types are in a file that only the registry has. */
function prune(namespace: protobuf.NamespaceBase, lacksKnownFile: boolean): void {
  for (const each of [...namespace.nestedArray]) {
    if (each instanceof protobuf.Service || each instanceof protobuf.Field) namespace.remove(each);
    else if (each instanceof protobuf.Namespace) prune(each, lacksKnownFile);
  }
  if (!lacksKnownFile || !(namespace instanceof protobuf.Type)) return;
  for (const field of [...namespace.fieldsArray])
    if (/^\.?(google|confluent)\./.test(field.type) && !namespace.lookup(field.type)) namespace.remove(field);
}

class Resolver {
  private readonly done = new Map<protobuf.Type, Message>();

  message(type: protobuf.Type): Message {
    const known = this.done.get(type);
    if (known) return known;
    const declared = type.fieldsArray.toSorted((a, b) => a.id - b.id);
    const [fields, messages]: [Field[], Message[]] = [[], []];
    const places = new Map(declared.map(({ id }, index) => [id, index]));
    const isMapEntry = type.getOption("map_entry") === true && declared.length === 2;
    const message: Message = { kind: "message", name: type.fullName.slice(1), fields, places, messages, isMapEntry };
    checkWellKnown(
      message.name,
      declared.map((field) => (field.repeated ? "repeated" : field.type)),
    );
    // Known before its fields, which may refer to it.
    this.done.set(type, message);
    for (const field of declared) fields.push(this.field(field));
    for (const nested of messagesIn(type)) messages.push(this.message(nested));
    return message;
  }

  private field(field: protobuf.Field): Field {
    const { name, id: number, resolvedType, partOf } = field;
    const named = { name, number, jsonName: field.jsonName };
    const type = this.type(field.type, resolvedType);
    if (field instanceof protobuf.MapField)
      return { ...named, rule: "repeated", type: mapEntry(this.type(field.keyType, null), type) };
    const isOptional = Boolean(field.hasPresence) || resolvedType instanceof protobuf.Type;
    return {
      ...named,
      ...limitsOf(field),
      type,
      rule: field.repeated ? "repeated" : field.required ? "required" : isOptional ? "optional" : "implicit",
      packed: field.packed,
      isGroup: field.delimited,
      oneof: partOf && partOf.oneof.length > 1 ? partOf.name : undefined,
      fallback: field.getOption("default"),
    };
  }

  private type(name: string, resolved: protobuf.Type | protobuf.Enum | null): FieldType {
    if (resolved instanceof protobuf.Type) return this.message(resolved);
    if (resolved) return { kind: "enum", name: resolved.fullName.slice(1), values: Object.entries(resolved.values) };
    if (isScalar(name)) return name;
    throw new TypeError(`the type ${name} is not defined`);
  }
}

function mapEntry(key: FieldType, value: FieldType): Message {
  const fields: Field[] = [
    { name: "key", jsonName: "key", number: 1, type: key, rule: "implicit" },
    { name: "value", jsonName: "value", number: 2, type: value, rule: "implicit" },
  ];
  const places = new Map(fields.map(({ number }, index) => [number, index]));
  return { kind: "message", name: "a map", fields, places, messages: [], isMapEntry: true };
}

function limitsOf({ parsedOptions }: protobuf.Field): DecimalLimits {
  const params: { key?: string; value?: string }[] = (parsedOptions ?? []).flatMap(
    (option) => option["(confluent.field_meta)"]?.params ?? [],
  );
  const numberOf = (name: string): number | undefined => {
    const text = params.find(({ key }) => key === name)?.value;
    return /^\d{1,3}$/.test(String(text)) ? Number(text) : undefined;
  };
  return { precision: numberOf("precision"), scale: numberOf("scale") };
}
