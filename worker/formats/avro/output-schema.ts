import { Fatal } from "../../runtime/ports/errors.js";
import { Decimal } from "../../sdk/decimal.js";
import type { RecordShape, Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";
import { jsonEncoder } from "../json/encoder.js";
import { plainName } from "../schemas/names.js";
import { flatFields } from "./flat-fields.js";

/** An Avro schema, and the way from a declared value to one of that schema. */
export interface Mapping {
  readonly schema: unknown;
  convert(value: unknown): unknown;
}

const NAMESPACE = "dev.streamjob";

/** Throws `Fatal` if two fields would have one name in Avro. */
export function outputMapping(output: Output<unknown>): Mapping {
  return recordMapping(output.type, `${NAMESPACE}.${typeName(plainName(output.name))}`, output.flatten);
}

/** Records are named by their path, so adding a field never renames another's type. */
function mappingOf(shape: Shape, name: string): Mapping {
  switch (shape.kind) {
    case "record":
      return recordMapping(shape, name);
    case "optional": {
      if (shape.of.kind === "optional") return mappingOf(shape.of, name);
      const { schema, convert } = mappingOf(shape.of, name);
      // As in JSON, an optional double that is not finite is null.
      const isAbsent = (value: unknown): boolean =>
        value === null ||
        value === undefined ||
        (schema === "double" && typeof value === "number" && !Number.isFinite(value));
      return { schema: ["null", schema], convert: (value) => (isAbsent(value) ? null : convert(value)) };
    }
    case "list": {
      const { schema, convert } = mappingOf(shape.of, name);
      return { schema: { type: "array", items: schema }, convert: (value) => (value as unknown[]).map(convert) };
    }
    case "map": {
      // Readers load an Avro map into a hash table, which would lose the order.
      const pair = recordMapping({ kind: "record", fields: { key: { kind: "text" }, value: shape.of } }, name);
      return {
        schema: { type: "array", logicalType: "map", items: pair.schema },
        convert: (pairs) => (pairs as [string, unknown][]).map(([key, value]) => pair.convert({ key, value })),
      };
    }
    case "decimal":
      // Avro's own decimal has one fixed scale, and these have any.
      return { schema: "string", convert: decimalText };
    case "isoTime":
    case "instant":
    case "oneOf": {
      const encode = jsonEncoder(shape);
      return { schema: "string", convert: (value) => JSON.parse(encode(value)) };
    }
    case "text":
    case "json":
      return unchanged("string");
    case "integer":
    case "int64":
      return unchanged("long");
    case "time":
      return unchanged({ type: "long", logicalType: "timestamp-millis" });
    case "double":
    case "boolean":
      return unchanged(shape.kind);
  }
}

function recordMapping(type: RecordShape, fullName: string, flatten?: string): Mapping {
  const paths = new Map<string, string>();
  const fields = flatFields(type, flatten).map(({ path, name: declared, shape }) => {
    const name = plainName(declared);
    if (paths.has(name)) {
      throw new Fatal(`the fields ${paths.get(name)} and ${path.join(".")} are both ${name} in Avro. Rename one`);
    }
    paths.set(name, path.join("."));
    return { name, path, optional: shape.kind === "optional", ...mappingOf(shape, `${fullName}.${typeName(name)}`) };
  });
  return {
    schema: {
      type: "record",
      name: fullName,
      fields: fields.map(({ name, schema, optional }) => ({ name, type: schema, ...(optional && { default: null }) })),
    },
    convert: (record) => {
      const result: Record<string, unknown> = {};
      for (const { name, path, convert } of fields) result[name] = convert(path.reduce(member, record));
      return result;
    },
  };
}

function member(record: unknown, name: string): unknown {
  return (record as Record<string, unknown> | null | undefined)?.[name];
}

function decimalText(value: unknown): string {
  if (value instanceof Decimal) return value.toString();
  throw new TypeError("not a Decimal");
}

function unchanged(schema: unknown): Mapping {
  return { schema, convert: (value) => value };
}

/** Avro keeps the names of its primitive types to itself, in every namespace. */
function typeName(name: string): string {
  return /^(null|boolean|int|long|float|double|bytes|string)_*$/.test(name) ? `${name}_` : name;
}
