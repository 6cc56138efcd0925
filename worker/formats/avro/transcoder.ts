import type { Cursor } from "./cursor.js";
import { scalarOf } from "./scalars.js";

/** Reads one Avro value from the cursor and writes it there as JSON. Throws `BadValue`. */
export type Transcoder = (cursor: Cursor) => void;

type Definition = Readonly<Record<string, unknown>>;

interface Member {
  /** What is written before the value. */
  readonly label: string;
  readonly value: Transcoder;
}

/**
 * Compiles a writer's schema. `references` define named types that it uses, each after those it needs itself.
 * Throws if one is not an Avro schema. avsc is not used here, as its decoder believes the counts in the data.
 */
export function transcoderOf(schema: string, references: readonly string[] = []): Transcoder {
  const compiler = new Compiler();
  for (const reference of references) compiler.compile(JSON.parse(reference), "");
  return compiler.compile(JSON.parse(schema), "");
}

class Compiler {
  private readonly named = new Map<string, Transcoder>();
  private readonly fields = new Map<Transcoder, Member[]>();

  compile(schema: unknown, namespace: string): Transcoder {
    if (Array.isArray(schema)) return this.union(schema, namespace);
    const definition = (typeof schema === "string" ? { type: schema } : schema) as Definition | null;
    if (typeof definition?.type !== "string") throw new TypeError(`${JSON.stringify(schema)} is not a type`);
    switch (definition.type) {
      case "record":
      case "error":
        return this.record(definition, namespace);
      case "enum": {
        const symbols = listOf(definition, "symbols").map((symbol) => JSON.stringify(symbol));
        return this.define(definition, namespace, (cursor) => cursor.write(cursor.choice(symbols, "enum symbol")));
      }
      case "array":
        return this.array(definition, namespace);
      case "map":
        return map(this.compile(definition.values, namespace));
      case "fixed":
        if (!Number.isInteger(definition.size) || Number(definition.size) < 0) throw new TypeError("fixed has no size");
        return this.define(definition, namespace, this.simple(definition, namespace));
      default:
        return this.simple(definition, namespace);
    }
  }

  /** A scalar, or a type that was named before. */
  private simple(definition: Definition, namespace: string): Transcoder {
    const scalar = scalarOf(definition);
    if (scalar) return (cursor) => cursor.write(scalar(cursor));
    const name = String(definition.type);
    const known = this.named.get(qualify(name, namespace)) ?? this.named.get(name);
    if (!known) throw new TypeError(`the type ${name} is not defined`);
    return known;
  }

  private union(schemas: readonly unknown[], namespace: string): Transcoder {
    if (schemas.some(Array.isArray)) throw new TypeError("a union holds a union");
    const branches = schemas.map((schema) => this.compile(schema, namespace));
    return (cursor) => cursor.choice(branches, "union branch")(cursor);
  }

  private record(definition: Definition, namespace: string): Transcoder {
    const fields: Member[] = [];
    // Defined before its fields, which may refer to it.
    const record = this.define(definition, namespace, (cursor) => {
      cursor.open("{");
      for (const { label, value } of fields) {
        cursor.write(label);
        value(cursor);
      }
      cursor.close("}");
    });
    this.fields.set(record, fields);
    const inner = innerNamespace(definition, namespace);
    for (const { name, type } of listOf(definition, "fields") as Definition[]) {
      if (typeof name !== "string") throw new TypeError(`a field of ${definition.name} has no name`);
      fields.push({
        label: `${fields.length > 0 ? "," : ""}${JSON.stringify(name)}:`,
        value: this.compile(type, inner),
      });
    }
    return record;
  }

  private array(definition: Definition, namespace: string): Transcoder {
    const item = this.compile(definition.items, namespace);
    // An ordered map, as outputs write it: on the wire, pairs of a string and a value are a map.
    const pair = definition.items as Definition;
    const [key] = Array.isArray(pair.fields) ? (pair.fields as Definition[]) : [];
    const members = this.fields.get(item);
    if (definition.logicalType === "map" && key?.type === "string" && members?.length === 2)
      return map(members[1].value);
    return (cursor) => {
      cursor.open("[");
      cursor.items(item);
      cursor.close("]");
    };
  }

  private define(definition: Definition, namespace: string, transcoder: Transcoder): Transcoder {
    this.named.set(fullNameOf(definition, namespace), transcoder);
    return transcoder;
  }
}

function map(value: Transcoder): Transcoder {
  const entry: Transcoder = (cursor) => {
    cursor.write(`${JSON.stringify(cursor.string())}:`);
    value(cursor);
  };
  return (cursor) => {
    cursor.open("{");
    cursor.items(entry);
    cursor.close("}");
  };
}

function fullNameOf({ type, name, namespace }: Definition, enclosing: string): string {
  if (typeof name !== "string") throw new TypeError(`a ${type} has no name`);
  return qualify(name, typeof namespace === "string" ? namespace : enclosing);
}

function innerNamespace(definition: Definition, enclosing: string): string {
  return fullNameOf(definition, enclosing).split(".").slice(0, -1).join(".");
}

function qualify(name: string, namespace: string): string {
  return name.includes(".") || namespace === "" ? name.replace(/^\./, "") : `${namespace}.${name}`;
}

function listOf(definition: Definition, key: string): unknown[] {
  const list = definition[key];
  if (!Array.isArray(list)) throw new TypeError(`${definition.name} has no ${key}`);
  return list;
}
