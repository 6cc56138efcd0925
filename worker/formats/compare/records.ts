import type { Shape } from "../../sdk/fields.js";
import { KafkaLabel } from "../../sdk/kafka-fields.js";
import type { Output } from "../../sdk/outputs.js";
import { flatFields, withoutOptional } from "../avro/flat-fields.js";
import { BadValue } from "../json/document.js";
import { covers, fieldsOf, withoutIndexes } from "./fields.js";
import { canonical, Shape as EmptyOrList, textOf, type Value } from "./values.js";

/** A result as Kafka has it, or would. */
export interface Result {
  readonly key: string | null;
  readonly json: string;
  /** As JSON text, if it has any. */
  readonly headers?: string;
}

export type Side = "committed" | "next";

/** The values are JSON text. */
interface FieldChange {
  path: string;
  committed?: string;
  next?: string;
}

type Values = Map<string, Value>;

const MOST_FIELDS = 50;
const LONGEST_VALUE = 500;

/** Says which results of one output are equal, and how the others differ. */
export class RecordComparer {
  /** The paths that a schema gives to the fields of a flattened record, and ours. */
  private readonly flattened = new Map<string, string>();
  private readonly jsonPaths: ReadonlySet<string>;

  /** @param hasSchema What is read back has its format's spellings and shape, and not those of the result's JSON. */
  constructor(
    { type, flatten }: Output<unknown>,
    private readonly hasSchema: boolean,
    private readonly ignored: readonly string[],
  ) {
    for (const { name, path } of flatFields(type, flatten)) if (path.length > 1) this.flattened.set(name, path[0]);
    this.jsonPaths = new Set(Object.entries(type.fields).flatMap(([name, shape]) => jsonPathsIn(shape, name)));
  }

  keyOf({ key }: Result): string | null {
    return this.ignored.includes(KafkaLabel.key) ? null : key;
  }

  /** Equal for equal values, whatever their keys. */
  contentOf(result: Result, side: Side): string {
    const parts = [...this.valuesOf(result, side)].map(([path, value]) => `${path}\0${this.spelling(value)}`);
    return parts.sort().join("\0");
  }

  /** With one side absent, all the fields of the other. */
  changes(committed: Result | undefined, next: Result | undefined): FieldChange[] {
    const before: Values = committed ? this.valuesOf(committed, "committed") : new Map();
    const after: Values = next ? this.valuesOf(next, "next") : new Map();
    if (committed && next) {
      before.set(KafkaLabel.key, this.keyOf(committed));
      after.set(KafkaLabel.key, this.keyOf(next));
    }
    const changes: FieldChange[] = [];
    for (const path of new Set([...before.keys(), ...after.keys()])) {
      const [a, b] = [before.get(path), after.get(path)];
      if (a !== undefined && b !== undefined && this.spelling(a) === this.spelling(b)) continue;
      if (changes.push({ path, committed: shown(a), next: shown(b) }) === MOST_FIELDS) break;
    }
    return changes;
  }

  private spelling(value: Value): string {
    return this.hasSchema ? canonical(value) : textOf(value);
  }

  private valuesOf({ json, headers }: Result, side: Side): Values {
    let values = valuesIn(json);
    if (this.hasSchema && side === "committed") values = this.asDeclared(values);
    if (headers) values.set(KafkaLabel.headers, new EmptyOrList(headers));
    for (const [path, value] of values) {
      // A schema may not tell these from an absent field.
      const isNothing = this.hasSchema && (value === null || value instanceof EmptyOrList) && path[0] !== "$";
      if (isNothing || this.ignored.some((name) => covers(name, path))) values.delete(path);
    }
    return values;
  }

  private asDeclared(read: Values): Values {
    const values: Values = new Map();
    for (const [flat, value] of read) {
      const outer = this.flattened.get(flat.split(/[.[]/, 1)[0]);
      const path = outer === undefined ? flat : `${outer}.${flat}`;
      if (typeof value === "string" && this.jsonPaths.has(withoutIndexes(path)))
        for (const each of valuesIn(`{${JSON.stringify(path)}:${value}}`)) values.set(...each);
      else values.set(path, value);
    }
    return values;
  }
}

/** A schema holds these fields as text. */
function jsonPathsIn(declared: Shape, path: string): string[] {
  const shape = withoutOptional(declared);
  if (shape.kind === "record")
    return Object.entries(shape.fields).flatMap(([name, of]) => jsonPathsIn(of, `${path}.${name}`));
  if (shape.kind === "list") return jsonPathsIn(shape.of, path);
  return shape.kind === "json" ? [path] : [];
}

/** What has no fields is compared as a whole. */
function valuesIn(json: string): Values {
  try {
    JSON.parse(json);
    return fieldsOf(json) as Values;
  } catch (error) {
    if (!(error instanceof BadValue || error instanceof SyntaxError)) throw error;
    return new Map([[KafkaLabel.value, json]]);
  }
}

function shown(value: Value | undefined): string | undefined {
  if (value === undefined) return undefined;
  const text = textOf(value);
  if (text.length > LONGEST_VALUE) return JSON.stringify(`${text.slice(0, LONGEST_VALUE)}…`);
  return value instanceof EmptyOrList && !/^[[{]/.test(text) ? JSON.stringify(text) : text;
}
