import { Misfit } from "../../runtime/ports/misfit.js";
import { type Target, type TargetField, type Write, wrapped } from "../schemas/target.js";
import { SCALARS } from "./scalars.js";
import type { Enum, Field, Message } from "./schema.js";
import { isWrapper, wellKnownTarget } from "./well-known.js";
import { END_GROUP, GROUP, VARINT, WITH_LENGTH } from "./wire.js";

type Wrap = (write: Write) => Write;

const NOTHING: Write = () => {};

/** It writes the message's fields, with no tag or length before them. */
export function messageTarget({ name, fields }: Message): Target {
  // By oneof, the field that the message at hand has set.
  const taken = new Map<string, string>();
  const claiming = ({ name: field, oneof }: Field): Wrap => {
    if (oneof === undefined) return (write) => write;
    return (write) => (out, value) => {
      const other = taken.get(oneof);
      if (other) throw new Misfit(`the oneof ${oneof} of ${name} cannot hold both ${other} and ${field}`);
      write(out, value);
      taken.set(oneof, field);
    };
  };
  return {
    kind: "record",
    label: `the message ${name}`,
    fields: () =>
      fields.map(
        (field): TargetField => ({
          name: field.name,
          aliases: [field.jsonName],
          type: fieldTarget(field, claiming(field)),
          whenLacking: () => (field.rule === "required" ? undefined : NOTHING),
        }),
      ),
    around: (write) => (out, value) => {
      if (taken.size > 0) taken.clear();
      write(out, value);
    },
  };
}

function fieldTarget(field: Field, claim: Wrap): Target {
  const target = field.rule === "repeated" ? repeated(field) : wrapped(single(field), claim);
  // Readers would take a null in an implicit field for a zero.
  if (field.rule === "implicit" || field.rule === "required") return target;
  return { kind: "choice", label: target.label, branches: [target], writeNull: NOTHING };
}

/** One value with its tag. */
function single(field: Field): Target {
  const [target, wireType] = bare(field);
  const tag = field.number * 8 + wireType;
  return wrapped(target, (write) => (out, value) => {
    if (field.rule === "implicit" && isZero(field, value)) return;
    out.varint(tag);
    write(out, value);
    if (wireType === GROUP) out.varint(tag - GROUP + END_GROUP);
  });
}

function isZero({ type }: Field, value: unknown): boolean {
  if (typeof type === "string") return Object.is(value, SCALARS[type].zero);
  return type.kind === "enum" && type.values[value as number][1] === 0;
}

/** One value without its tag, and its wire type. */
function bare(field: Field): [Target, number] {
  const { type } = field;
  if (typeof type === "string") return [SCALARS[type].target, SCALARS[type].wireType];
  if (type.kind === "enum") return [enumTarget(type), VARINT];
  const target = isWrapper(type.name)
    ? { ...single({ ...type.fields[0], rule: "implicit" }), label: type.name }
    : (wellKnownTarget(type.name, field) ?? messageTarget(type));
  return field.isGroup ? [target, GROUP] : [wrapped(target, withLength), WITH_LENGTH];
}

function repeated(field: Field): Target {
  const { type, number } = field;
  const tagged: Wrap = (write) => (out, value) => {
    out.varint(number * 8 + WITH_LENGTH);
    write(out, value);
  };
  if (typeof type !== "string" && type.kind === "message" && type.isMapEntry) {
    const [key, of] = type.fields.map((each) => single({ ...each, rule: "required" }));
    const around = (writeKey: Write, writeValue: Write): Write => {
      const entry: Write<[string, unknown]> = (out, pair) => {
        writeKey(out, pair[0]);
        writeValue(out, pair[1]);
      };
      return each(tagged(withLength(entry as Write)));
    };
    return { kind: "map", label: "a map", key, of, around };
  }
  const [item, wireType] = bare(field);
  const label = `repeated ${item.label}`;
  if (!field.packed || wireType === WITH_LENGTH || wireType === GROUP)
    return { kind: "list", label, of: single(field), around: each };
  const around = (write: Write): Write<readonly unknown[]> => {
    const packed = tagged(withLength(each(write)));
    return (out, items) => items.length > 0 && packed(out, items);
  };
  return { kind: "list", label, of: item, around };
}

/** By custom, the symbols of `OrderSide` begin with `ORDER_SIDE_`. */
function enumTarget({ name, values }: Enum): Target {
  const prefix = `${name
    .replace(/.*\./, "")
    .replace(/(?<=[a-z\d])(?=[A-Z])/g, "_")
    .toUpperCase()}_`;
  const symbols = values.map(([symbol]) => symbol);
  return {
    kind: "enum",
    label: `the enum ${name}`,
    symbols,
    prefix,
    write: (out, index) => out.varint(values[index][1]),
  };
}

function each(write: Write): Write {
  return (out, items) => {
    for (const item of items as unknown[]) write(out, item);
  };
}

function withLength(write: Write): Write {
  return (out, value) => {
    const start = out.length;
    write(out, value);
    out.prefixLength(start);
  };
}
