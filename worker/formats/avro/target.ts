import { type Decimal, narrow } from "../../sdk/decimal.js";
import type { Instant } from "../../sdk/fields.js";
import { type Json, NumberText, parseWellFormed } from "../json/document.js";
import { ByteWriter, twosComplement } from "../schemas/byte-writer.js";
import { cannotHold } from "../schemas/conversions.js";
import type { WholeSchema } from "../schemas/stored.js";
import { type Target, type TargetField, type Write, wrapped } from "../schemas/target.js";
import { fullNameOf, qualify, writerTypeOf } from "./writer-type.js";

/** A type, and how a default of it is written. That throws for a default of another type. */
interface Type {
  readonly target: Target;
  readonly literal: Write<Json>;
}

type Definition = ReadonlyMap<string, Json>;

const NANOS_PER_UNIT: Readonly<Record<string, bigint>> = { millis: 1_000_000n, micros: 1000n, nanos: 1n };
const MS_PER_DAY = 86_400_000;
const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Throws if it is no Avro schema. avsc is not used here, as it rounds long defaults and refuses some that Java takes. */
export function avroTarget({ schema, references }: WholeSchema): Target {
  const texts = references.map((reference) => reference.schema);
  // It makes the checks that this file goes without.
  writerTypeOf(schema, texts);
  const types = new Types();
  for (const text of texts) types.of(parseWellFormed(text), "");
  return types.of(parseWellFormed(schema), "").target;
}

class Types {
  private readonly named = new Map<string, Type>();

  of(schema: Json | undefined, namespace: string): Type {
    if (Array.isArray(schema)) return union(schema.map((branch) => this.of(branch, namespace)));
    const definition: Definition = schema instanceof Map ? schema : new Map([["type", schema ?? null]]);
    const type = definition.get("type") as string;
    if (type === "array") return array(this.of(definition.get("items"), namespace));
    if (type === "map") return map(this.of(definition.get("values"), namespace));
    if (!["record", "error", "enum", "fixed"].includes(type))
      return primitive(type, definition) ?? this.named.get(qualify(type, namespace)) ?? (this.named.get(type) as Type);
    const name = fullNameOf(Object.fromEntries(definition), namespace);
    if (type === "record" || type === "error") return this.record(name, definition.get("fields") as Definition[]);
    const defined = type === "enum" ? enumeration(name, definition.get("symbols") as string[]) : binary(definition);
    this.named.set(name, defined);
    return defined;
  }

  private record(name: string, definitions: readonly Definition[]): Type {
    const members: { name: string; aliases: string[]; type: Type; fallback: Json | undefined }[] = [];
    const fields = (): TargetField[] =>
      members.map((each) => ({
        ...each,
        type: each.type.target,
        whenLacking: () => lacking(each.type, each.fallback),
      }));
    const record: Type = {
      target: { kind: "record", label: `the record ${name}`, fields, around: (write) => write },
      literal: (out, value) => {
        const given = as(value, value instanceof Map) as Definition;
        for (const { name, type, fallback } of members) {
          const member = given.has(name) ? given.get(name) : fallback;
          type.literal(out, as(member as Json, member !== undefined));
        }
      },
    };
    // Defined before its fields, which may refer to it.
    this.named.set(name, record);
    for (const field of definitions) {
      const aliases = field.get("aliases");
      members.push({
        name: field.get("name") as string,
        aliases: Array.isArray(aliases) ? aliases.map(String) : [],
        type: this.of(field.get("type"), name.split(".").slice(0, -1).join(".")),
        fallback: field.get("default"),
      });
    }
    return record;
  }
}

/** A field that may be null needs no default. */
function lacking({ literal }: Type, fallback: Json = null): Write | undefined {
  const out = new ByteWriter();
  try {
    literal(out, fallback);
  } catch {
    return undefined;
  }
  const bytes = out.copy();
  return (to) => to.raw(bytes);
}

function as<T>(value: T, isRight: boolean): T {
  if (!isRight) throw new TypeError("the default is of another type");
  return value;
}

const textOf = (value: Json): string => as(value, typeof value === "string") as string;
const digitsOf = (value: Json): string => (as(value, value instanceof NumberText) as NumberText).text;
/** Java writes NaN and the infinities as text. */
const doubleOf = (value: Json): number => Number(/^(NaN|-?Infinity)$/.test(String(value)) ? value : digitsOf(value));

const writeLong: Write<number | bigint> = (out, value) => out.zigzag(value);

const writeString: Write<string> = (out, text) => {
  const bytes = Buffer.byteLength(text);
  out.zigzag(bytes);
  out.utf8(text, bytes);
};

const writeBytes: Write<Buffer> = (out, bytes) => {
  out.zigzag(bytes.length);
  out.raw(bytes);
};

const NULL: Type = {
  target: { kind: "choice", label: "null", branches: [], writeNull: () => {} },
  literal: (_, value) => void as(value, value === null),
};

function primitive(label: string, definition: Definition): Type | undefined {
  switch (label) {
    case "null":
      return NULL;
    case "boolean": {
      const write: Write<boolean> = (out, value) => out.varint(Number(value));
      return {
        target: { kind: "boolean", label, write },
        literal: (out, value) => write(out, as(value, typeof value === "boolean") as boolean),
      };
    }
    case "int":
    case "long":
      return {
        target: integer(label, String(definition.get("logicalType"))),
        literal: (out, value) => out.zigzag(BigInt(digitsOf(value))),
      };
    case "float":
    case "double":
      return {
        target: { kind: label, label, write: (out, value) => out[label](value) },
        literal: (out, value) => out[label](doubleOf(value)),
      };
    case "string": {
      const writeUuid: Write<string> = (out, text) =>
        writeString(out, UUID.test(text) ? text : cannotHold("a text that is no UUID"));
      return {
        target: { kind: "string", label, write: definition.get("logicalType") === "uuid" ? writeUuid : writeString },
        literal: (out, value) => writeString(out, textOf(value)),
      };
    }
    case "bytes":
      return binary(definition);
    default:
      return undefined;
  }
}

function integer(type: "int" | "long", logicalType: string): Target {
  const [, unit] = /^timestamp-(millis|micros|nanos)$/.exec(logicalType) ?? [];
  if (unit && type === "long") {
    const write: Write<Instant> = (out, { ms, nanos }) => {
      const total = BigInt(ms) * 1_000_000n + BigInt(nanos);
      if (total % NANOS_PER_UNIT[unit] !== 0n) cannotHold("so fine a time");
      const count = total / NANOS_PER_UNIT[unit];
      out.zigzag(BigInt.asIntN(64, count) === count ? narrow(count) : cannotHold("a time that far from 1970"));
    };
    return { kind: "time", label: logicalType, write };
  }
  if (logicalType === "date" && type === "int") {
    const write: Write<Instant> = (out, { ms, nanos }) =>
      out.zigzag(ms % MS_PER_DAY === 0 && nanos === 0 ? ms / MS_PER_DAY : cannotHold("a time of day"));
    return { kind: "time", label: logicalType, write };
  }
  // Which zone their readers mean is not known.
  if (/^(local-timestamp|time)-/.test(logicalType)) return { kind: "other", label: logicalType };
  return { kind: "integer", label: type, bits: type === "int" ? 32 : 64, write: writeLong };
}

/** `bytes` or `fixed`. */
function binary(definition: Definition): Type {
  const numberAt = (name: string): number | undefined => {
    const value = definition.get(name);
    return value instanceof NumberText ? Number(value.text) : undefined;
  };
  const size = definition.get("type") === "fixed" ? numberAt("size") : undefined;
  const put: Write<Buffer> =
    size === undefined ? writeBytes : (out, bytes) => out.raw(as(bytes, bytes.length === size));
  const literal: Write<Json> = (out, value) => put(out, Buffer.from(textOf(value), "latin1"));
  const [logicalType, precision, places = 0] = [
    definition.get("logicalType"),
    numberAt("precision"),
    numberAt("scale"),
  ];
  if (logicalType === "decimal" && precision !== undefined) {
    const write: Write<Decimal> = (out, { units, scale }) => {
      if (scale > places) cannotHold(`more than ${places} places`);
      const scaled = BigInt(units) * 10n ** BigInt(places - scale);
      const tooWide = size !== undefined && BigInt.asIntN(8 * size, scaled) !== scaled;
      if (tooWide || `${scaled < 0n ? -scaled : scaled}`.length > precision) cannotHold("so large a number");
      put(out, twosComplement(scaled, size));
    };
    return { target: { kind: "decimal", label: `decimal(${precision}, ${places})`, write }, literal };
  }
  if (logicalType === "big-decimal" && size === undefined) {
    const write: Write<Decimal> = (out, { units, scale }) => {
      const inner = new ByteWriter();
      writeBytes(inner, twosComplement(BigInt(units)));
      inner.zigzag(scale);
      put(out, inner.copy());
    };
    return { target: { kind: "decimal", label: logicalType, write }, literal };
  }
  return { target: { kind: "other", label: String(definition.get("type")) }, literal };
}

function enumeration(name: string, symbols: readonly string[]): Type {
  return {
    target: { kind: "enum", label: `the enum ${name}`, symbols, write: writeLong },
    literal: (out, value) => out.zigzag(as(symbols.indexOf(textOf(value)), symbols.includes(textOf(value)))),
  };
}

function block<T>(item: Write<T>): Write<readonly T[]> {
  return (out, items) => {
    if (items.length > 0) out.zigzag(items.length);
    for (const each of items) item(out, each);
    out.zigzag(0);
  };
}

function array(of: Type): Type {
  return {
    target: { kind: "list", label: "an array", of: of.target, around: block },
    literal: (out, value) => block(of.literal)(out, as(value, Array.isArray(value)) as Json[]),
  };
}

function map(of: Type): Type {
  const pairs = <T>(key: Write<string>, value: Write<T>): Write<readonly (readonly [string, T])[]> =>
    block((out, pair) => {
      key(out, pair[0]);
      value(out, pair[1]);
    });
  const key: Target = { kind: "string", label: "string", write: writeString };
  return {
    target: { kind: "map", label: "a map", key, of: of.target, around: pairs },
    literal: (out, value) => pairs(writeString, of.literal)(out, [...(as(value, value instanceof Map) as Definition)]),
  };
}

function union(types: readonly Type[]): Type {
  const nullAt = types.indexOf(NULL);
  return {
    target: {
      kind: "choice",
      label: types.map(({ target }) => target.label).join(" or "),
      branches: types.flatMap((type, index) => (type === NULL ? [] : asBranch(type.target, index))),
      writeNull: nullAt < 0 ? undefined : (out) => out.zigzag(nullAt),
    },
    // Since Avro 1.12 a default is of the first branch that it fits, and not only of the first.
    literal: (out, value) => {
      const writes = types.map((type) => lacking(type, value));
      const index = writes.findIndex((write) => write !== undefined);
      out.zigzag(as(index, index >= 0));
      writes[index]?.(out, undefined);
    },
  };
}

/** The same type, with its index in a union before each value. */
function asBranch(target: Target, index: number): Target {
  return wrapped(target, (write) => (out, value) => {
    out.zigzag(index);
    write(out, value);
  });
}
