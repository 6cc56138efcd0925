/** The parts of a Kafka record as JSON, which is how files have them, and how they reach the decoder. */
import { parseIfJson } from "../../../api/support/lenient.js";
import { Decoder } from "../../formats/json/decoder.js";
import { BadValue } from "../../formats/json/document.js";
import { type Encoder, jsonEncoder } from "../../formats/json/encoder.js";
import type { InputFit } from "../../formats/json/fit.js";
import { type RecordShape, record } from "../../sdk/fields.js";
import type { Input } from "../../sdk/graph.js";
import { fieldLabelled, KafkaLabel } from "../../sdk/kafka-fields.js";
import type { Output } from "../../sdk/outputs.js";
import { isBinary } from "../ports/bytes-as-text.js";

type Fields = Record<string, unknown>;

export function tombstoneJson(key: string | null): string {
  return JSON.stringify({ [KafkaLabel.tombstone]: key });
}

/** Adds members to the text of an object, after its own, so that they win. Any other text stays as it is. */
export function withMembers(json: string, members: readonly string[]): string {
  const body = json.trimEnd();
  if (members.length === 0 || !body.endsWith("}")) return json;
  const own = body.slice(0, -1);
  return `${own}${own.trimEnd().endsWith("{") ? "" : ","}${members.join()}}`;
}

/** For an output that writes its value as it came. */
export function valueJson({ name, kafkaFields }: Output<unknown>): Encoder | undefined {
  const field = fieldLabelled(kafkaFields, KafkaLabel.value);
  if (field === undefined) return undefined;
  return (result) => {
    const value = (result as Fields)[field];
    if (typeof value !== "string") throw new TypeError(`${name}.${field} must be text, but is ${String(value)}`);
    // Between the tokens of JSON, a line's end is only a blank.
    return isBinary(value) || !value.trimStart().startsWith("{")
      ? JSON.stringify({ [KafkaLabel.value]: value })
      : value.replace(/[\r\n]/g, " ");
  };
}

const encoders = new WeakMap<RecordShape, readonly (readonly [name: string, label: string, Encoder])[]>();

/** Throws a TypeError if one is not what was declared. Those that say nothing are left out. */
export function jsonWithKafkaFields(
  json: string,
  { name: output, kafkaFields }: Output<unknown>,
  result: unknown,
): string {
  const type = kafkaFields as RecordShape;
  const parts =
    encoders.get(type) ??
    Object.entries(type.fields)
      .filter(([, { kafka }]) => kafka !== KafkaLabel.value && kafka !== KafkaLabel.offset)
      .map(
        ([name, shape]) => [name, `${JSON.stringify(shape.kafka)}:`, jsonEncoder(shape, `${output}.${name}`)] as const,
      );
  encoders.set(type, parts);
  const members = parts.flatMap(([name, label, encode]) => {
    const value = encode((result as Fields)[name]);
    // A line of a file that is passed on whole has them already.
    return value === "null" || value === "[]" || json.includes(label + value) ? [] : label + value;
  });
  return withMembers(json, members);
}

const TOMBSTONE = Buffer.from(`{"${KafkaLabel.tombstone}"`);

export function isTombstoneJson(bytes: Buffer, start: number, end: number): boolean {
  // The third byte settles it for nearly all records, without a call.
  if (bytes[start + 2] !== TOMBSTONE[2] || end - start < TOMBSTONE.length) return false;
  return TOMBSTONE.compare(bytes, start, start + TOMBSTONE.length) === 0;
}

/** Reads an input's tombstones, and the fields that their keys hold. */
export class TombstoneDecoder {
  private readonly fields: readonly string[];
  private readonly bare: Decoder;
  private readonly named: Decoder;

  constructor({ type, tombstones = [] }: Input<unknown>, { rename = {}, values = {} }: InputFit = {}) {
    this.fields = tombstones;
    const only = <V>(all: Readonly<Record<string, V>>): Record<string, V> =>
      Object.fromEntries(Object.entries(all).filter(([name]) => tombstones.includes(name)));
    this.bare = new Decoder(record(only(type.fields)), { values: only(values) });
    // Kafka Connect puts a key's fields under `payload`.
    this.named = new Decoder(record(only(type.fields), { aliases: type.aliases, envelope: "payload" }), {
      rename: only(rename),
      values: only(values),
    });
  }

  /** The tombstone, a `BadValue`, or undefined for any other record. */
  decode(bytes: Buffer, start: number, end: number): unknown {
    if (!isTombstoneJson(bytes, start, end)) return undefined;
    const key = parseIfJson<Fields>(bytes.toString("utf8", start, end))?.[KafkaLabel.tombstone];
    if (typeof key !== "string" && key !== null) return new BadValue("a tombstone's key must be text");
    const fields = this.fieldsOf(key);
    if (fields instanceof BadValue)
      return new BadValue(`a tombstone's key must hold ${this.fields.join(" and ")}, but ${fields.reason}`);
    return { [KafkaLabel.tombstone]: key, ...(fields as Fields) };
  }

  private fieldsOf(key: string | null): unknown {
    if (this.fields.length === 0) return {};
    if (key === null) return new BadValue("it has none");
    if (isBinary(key)) return new BadValue("it is not text");
    const value: unknown = parseIfJson(key);
    const isObject = typeof value === "object" && value !== null;
    const json = isObject ? key : JSON.stringify({ [this.fields[0]]: typeof value === "string" ? value : key });
    return (isObject ? this.named : this.bare).decodeGeneral(Buffer.from(json));
  }
}
