import { type Capacity, UUID } from "../tables/cells.js";
import { EARLIEST, LATEST, LATEST_INSTANT } from "./column-types.js";

const QUOTED = /'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`/;
const TOKENS = new RegExp(`${QUOTED.source}|.`, "gs");

/** From a type as `system.columns` spells it. */
export function capacityOf(type: string): Capacity {
  const [, name, inner = ""] = /^(\w+)(?:\((.*)\))?$/s.exec(type) ?? [];
  const parts = splitList(inner);
  const integer = /^(U?)Int(\d+)$/.exec(name);
  if (integer) return { kind: "integer", signed: !integer[1], bits: Number(integer[2]) };
  switch (name) {
    case "Nullable":
      return { ...capacityOf(inner), nullable: true };
    case "LowCardinality":
      return capacityOf(inner);
    case "Float32":
    case "Float64":
      return { kind: "float", bits: name === "Float32" ? 32 : 64 };
    case "Decimal":
      return { kind: "decimal", whole: Number(parts[0]) - Number(parts[1]), places: Number(parts[1]) };
    case "Bool":
      return { kind: "boolean" };
    case "String":
      return { kind: "text" };
    case "FixedString":
      return textIf((text) => Buffer.byteLength(text) <= Number(inner), `more than ${inner} bytes`);
    case "UUID":
      return textIf((text) => UUID.test(text), "text that is no UUID");
    case "Enum8":
    case "Enum16": {
      const values = parts.map((part) => unquote(part.slice(0, part.lastIndexOf(" = "))));
      return textIf((text) => values.includes(text), "a value that it does not list");
    }
    case "Date":
      return { kind: "time", places: "days", earliest: 0, latest: Date.parse("2149-06-06") };
    case "Date32":
      return { kind: "time", places: "days", earliest: EARLIEST, latest: LATEST };
    case "DateTime":
      return { kind: "time", places: 0, earliest: 0, latest: (2 ** 32 - 1) * 1000 };
    case "DateTime64": {
      const places = Number(parts[0]);
      return { kind: "time", places, earliest: EARLIEST, latest: places === 9 ? LATEST_INSTANT : LATEST };
    }
    case "Array":
      return { kind: "list", of: capacityOf(inner) };
    case "Map":
      return /^(LowCardinality\()?String\b/.test(parts[0])
        ? { kind: "map", of: capacityOf(parts[1]) }
        : { kind: "unknown" };
    case "Tuple": {
      const fields = parts.map((part) => /^(\w+|`(?:[^`\\]|\\.)*`) (.*)$/s.exec(part));
      if (!fields.every((field) => field !== null)) return { kind: "unknown" };
      return { kind: "tuple", fields: new Map(fields.map(([, field, of]) => [unquote(field), capacityOf(of)])) };
    }
    default:
      return { kind: "unknown" };
  }
}

/** Splits at the commas outside of brackets and quotes. */
export function splitList(list: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const token of list.match(TOKENS) ?? []) {
    depth += Number(token === "(") - Number(token === ")");
    if (token === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

export function unquote(name: string): string {
  return QUOTED.exec(name)?.[0] === name ? name.slice(1, -1).replace(/\\(.)/gs, "$1") : name;
}

function textIf(holds: (text: string) => boolean, otherwise: string): Capacity {
  return { kind: "text", refuses: (text) => (holds(text) ? undefined : otherwise) };
}
