import { type ScalarType, scalarOf } from "./scalars.js";

/** A writer's schema with its names resolved. A record may hold itself. */
export type WriterType =
  | ScalarType
  | { readonly kind: "record"; readonly fields: readonly Member[] }
  /** Each symbol as JSON. */
  | { readonly kind: "enum"; readonly symbols: readonly string[] }
  | { readonly kind: "union"; readonly branches: readonly WriterType[] }
  | { readonly kind: "array" | "map"; readonly of: WriterType };

interface Member {
  /** The JSON before the value. */
  readonly label: string;
  readonly type: WriterType;
}

type Definition = Readonly<Record<string, unknown>>;

/**
 * `references` define named types that the schema uses, each after those it needs itself. Throws if one is not an
 * Avro schema. avsc is not used here, as its decoder believes the counts in the data.
 */
export function writerTypeOf(schema: string, references: readonly string[] = []): WriterType {
  const resolver = new Resolver();
  for (const reference of references) resolver.resolve(JSON.parse(reference), "");
  return resolver.resolve(JSON.parse(schema), "");
}

class Resolver {
  private readonly named = new Map<string, WriterType>();

  resolve(schema: unknown, namespace: string): WriterType {
    if (Array.isArray(schema)) return this.union(schema, namespace);
    const definition = (typeof schema === "string" ? { type: schema } : schema) as Definition | null;
    if (typeof definition?.type !== "string") throw new TypeError(`${JSON.stringify(schema)} is not a type`);
    switch (definition.type) {
      case "record":
      case "error":
        return this.record(definition, namespace);
      case "enum": {
        const symbols = listOf(definition, "symbols").map((symbol) => JSON.stringify(symbol));
        return this.define(definition, namespace, { kind: "enum", symbols });
      }
      case "array":
        return this.array(definition, namespace);
      case "map":
        return { kind: "map", of: this.resolve(definition.values, namespace) };
      case "fixed":
        if (!Number.isInteger(definition.size) || Number(definition.size) < 0) throw new TypeError("fixed has no size");
        return this.define(definition, namespace, this.simple(definition, namespace));
      default:
        return this.simple(definition, namespace);
    }
  }

  /** A scalar, or a type that was named before. */
  private simple(definition: Definition, namespace: string): WriterType {
    const name = String(definition.type);
    const type = scalarOf(definition) ?? this.named.get(qualify(name, namespace)) ?? this.named.get(name);
    if (!type) throw new TypeError(`the type ${name} is not defined`);
    return type;
  }

  private union(schemas: readonly unknown[], namespace: string): WriterType {
    if (schemas.some(Array.isArray)) throw new TypeError("a union holds a union");
    return { kind: "union", branches: schemas.map((schema) => this.resolve(schema, namespace)) };
  }

  private record(definition: Definition, namespace: string): WriterType {
    const fields: Member[] = [];
    // Defined before its fields, which may refer to it.
    const record = this.define(definition, namespace, { kind: "record", fields });
    const inner = innerNamespace(definition, namespace);
    for (const { name, type } of listOf(definition, "fields") as Definition[]) {
      if (typeof name !== "string") throw new TypeError(`a field of ${definition.name} has no name`);
      fields.push({
        label: `${fields.length > 0 ? "," : ""}${JSON.stringify(name)}:`,
        type: this.resolve(type, inner),
      });
    }
    return record;
  }

  private array(definition: Definition, namespace: string): WriterType {
    const item = this.resolve(definition.items, namespace);
    // An ordered map, as outputs write it: on the wire, pairs of a string and a value are a map.
    const pair = definition.items as Definition;
    const [key] = Array.isArray(pair.fields) ? (pair.fields as Definition[]) : [];
    const members = item.kind === "record" ? item.fields : [];
    const isMap = definition.logicalType === "map" && key?.type === "string" && members.length === 2;
    return isMap ? { kind: "map", of: members[1].type } : { kind: "array", of: item };
  }

  private define(definition: Definition, namespace: string, type: WriterType): WriterType {
    this.named.set(fullNameOf(definition, namespace), type);
    return type;
  }
}

export function fullNameOf({ type, name, namespace }: Definition, enclosing: string): string {
  if (typeof name !== "string") throw new TypeError(`a ${type} has no name`);
  return qualify(name, typeof namespace === "string" ? namespace : enclosing);
}

function innerNamespace(definition: Definition, enclosing: string): string {
  return fullNameOf(definition, enclosing).split(".").slice(0, -1).join(".");
}

export function qualify(name: string, namespace: string): string {
  return name.includes(".") || namespace === "" ? name.replace(/^\./, "") : `${namespace}.${name}`;
}

function listOf(definition: Definition, key: string): unknown[] {
  const list = definition[key];
  if (!Array.isArray(list)) throw new TypeError(`${definition.name} has no ${key}`);
  return list;
}
