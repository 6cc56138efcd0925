import { MAX_DEPTH } from "../../kernel/abi.js";
import { MAX_RECORD_BYTES } from "../../runtime/ports/batch.js";
import { numberJson } from "../avro/scalars.js";
import { BadValue } from "../json/document.js";
import { isPairOfOurs } from "./output-schema.js";
import { SCALARS, type Value } from "./scalars.js";
import type { Enum, Field, FieldType, Message } from "./schema.js";
import { isWrapper, WELL_KNOWN_JSON } from "./well-known.js";
import { damaged, GROUP, WITH_LENGTH, Wire } from "./wire.js";

/** A message may come in several parts, which count as one. */
type Parts = readonly Wire[];

const NO_PARTS: Parts = [];
const STRUCTURED = /^google\.protobuf\.(Struct|ListValue|Value)$/;

/** Turns messages into JSON text. */
export class Transcoder {
  /** How much text the last message gave, even if it was bad. */
  made = 0;
  private readonly labels = new WeakMap<Message, readonly (readonly string[])[]>();

  /** A field is given under its name, and under its JSON name too if that is among `wanted`. */
  constructor(private readonly wanted: ReadonlySet<string>) {}

  /** Throws `BadValue`. */
  json(type: Message, wire: Wire): string {
    this.made = 0;
    const text = this.message(type, [wire], 1);
    if (text.length * 3 > MAX_RECORD_BYTES && Buffer.byteLength(text) > MAX_RECORD_BYTES) tooLarge();
    return text;
  }

  private message(type: Message, parts: Parts, depth: number): string {
    if (depth > MAX_DEPTH) throw new BadValue(`nested over ${MAX_DEPTH} deep`);
    const values = valuesOf(type, parts);
    const wellKnown = WELL_KNOWN_JSON.get(type.name);
    if (wellKnown) return this.counted(wellKnown(values));
    if (isWrapper(type.name)) return this.value(type.fields[0].type, values[0], depth);
    if (STRUCTURED.test(type.name)) {
      const at = type.fields.length === 1 ? 0 : values.findIndex((value) => value !== undefined);
      const text = at < 0 ? undefined : this.field(type.fields[at], values[at], depth);
      return text === undefined || (type.fields.length > 1 && at === 0) ? "null" : text;
    }
    const labels = this.labelsOf(type);
    let text = "";
    for (let index = 0; index < type.fields.length; index++) {
      const field = type.fields[index];
      if (field.rule === "required" && values[index] === undefined)
        damaged(`the required field ${field.name} is missing`);
      const value = this.field(field, values[index], depth);
      if (value === undefined) continue;
      const [label, second] = labels[index];
      text += `${text && ","}${this.counted(label)}${value}`;
      if (second) text += this.counted(`,${second}${value}`);
    }
    return `{${text}}`;
  }

  /** Undefined for one that is absent. */
  private field({ type, rule, fallback }: Field, value: unknown, depth: number): string | undefined {
    if (rule === "repeated") {
      const items = (value ?? []) as unknown[];
      if (typeof type === "string" || type.kind === "enum")
        return `[${items.map((item) => this.value(type, item, depth))}]`;
      if (type.isMapEntry || isPairOfOurs(type)) return this.map(type, items as Parts, depth + 1);
      return `[${items.map((item) => this.value(type, [item], depth + 1))}]`;
    }
    if (value !== undefined || rule === "implicit") return this.value(type, value, depth);
    // The parser has rounded a default beyond 2^53, so none is better.
    if (fallback === undefined || (/64$/.test(String(type)) && !Number.isSafeInteger(fallback))) return undefined;
    return this.counted(scalarJson(type === "bytes" ? Buffer.from(String(fallback)) : (fallback as Value)));
  }

  /** Of two entries with one key, the last counts. */
  private map(entry: Message, parts: Parts, depth: number): string {
    const [key, of] = entry.fields;
    const members = new Map<string, string>();
    for (const part of parts) {
      const values = valuesOf(entry, [part]);
      const name = this.value(key.type, values[0], depth);
      const value = entry.isMapEntry ? this.value(of.type, values[1], depth) : this.field(of, values[1], depth);
      members.set(key.type === "string" ? name : `"${name}"`, value ?? "null");
    }
    return `{${[...members].map(([name, value]) => `${name}:${value}`)}}`;
  }

  /** One that is absent is its type's zero. */
  private value(type: FieldType, value: unknown, depth: number): string {
    if (typeof type === "string") return this.counted(scalarJson((value as Value | undefined) ?? SCALARS[type].zero));
    if (type.kind === "enum") return this.counted(symbolJson(type, (value as number | undefined) ?? 0));
    return this.message(type, (value as Parts | undefined) ?? NO_PARTS, depth + 1);
  }

  /** Absent fields take no bytes, so a small message can expand a great deal. */
  private counted(text: string): string {
    this.made += text.length;
    if (this.made > MAX_RECORD_BYTES) tooLarge();
    return text;
  }

  private labelsOf(type: Message): readonly (readonly string[])[] {
    let labels = this.labels.get(type);
    if (!labels) {
      const isFree = (jsonName: string): boolean => !type.fields.some(({ name }) => name === jsonName);
      labels = type.fields.map(({ name, jsonName }) =>
        (this.wanted.has(jsonName) && isFree(jsonName) ? [name, jsonName] : [name]).map(
          (each) => `${JSON.stringify(each)}:`,
        ),
      );
      this.labels.set(type, labels);
    }
    return labels;
  }
}

/** By the index of the field: a value, the parts of a message, or a list of values or of whole messages. */
function valuesOf({ fields, places }: Message, parts: Parts): unknown[] {
  const values: unknown[] = new Array(fields.length).fill(undefined);
  for (const part of parts) {
    for (const wire = new Wire(part.data, part.at, part.end); wire.at < wire.end; ) {
      const tag = wire.tag();
      const index = places.get(tag >>> 3);
      if (index === undefined) {
        wire.passOver(tag);
        continue;
      }
      const field = fields[index];
      if (field.oneof !== undefined)
        for (const [other, { oneof }] of fields.entries())
          if (oneof === field.oneof && other !== index) values[other] = undefined;
      values[index] = withValue(field, values[index], wire, tag);
    }
  }
  return values;
}

function withValue({ name, type, rule, isGroup }: Field, before: unknown, wire: Wire, tag: number): unknown {
  const scalar = typeof type === "string" ? SCALARS[type] : type.kind === "enum" ? SCALARS.int32 : undefined;
  const expected = scalar?.wireType ?? (isGroup ? GROUP : WITH_LENGTH);
  const found = tag % 8;
  if (scalar && rule !== "repeated" && found === expected) return scalar.read(wire);
  const list = (before ?? []) as unknown[];
  if (found === expected) {
    list.push(scalar ? scalar.read(wire) : isGroup ? wire.group(tag) : wire.part());
  } else if (scalar && rule === "repeated" && found === WITH_LENGTH) {
    for (const packed = wire.part(); packed.at < packed.end; ) list.push(scalar.read(packed));
  } else {
    // The schema is the writer's own. To pass over the field, as a reader with another would, is to read a zero.
    damaged(`the field ${name} has the wire type ${found}, not ${expected}`);
  }
  return list;
}

function scalarJson(value: Value): string {
  if (typeof value === "number") return numberJson(value);
  if (typeof value === "string") return JSON.stringify(value);
  return typeof value === "object" ? `"${value.toString("base64")}"` : String(value);
}

/** A number that the enum lacks stays a number. */
function symbolJson({ values }: Enum, number: number): string {
  return JSON.stringify(values.find((value) => value[1] === number)?.[0] ?? number);
}

function tooLarge(): never {
  throw new BadValue(`the record expands past ${MAX_RECORD_BYTES} bytes`);
}
