import { withoutOptional } from "../../formats/avro/flat-fields.js";
import type { Shape } from "../../sdk/fields.js";
import { type Capacity, type Cell, UUID } from "../tables/cells.js";
import { Mismatch } from "../tables/fields.js";

const MAX_NAME_BYTES = 63;
const YEARS = { earliest: Date.parse("0001-01-01T00:00:00Z"), latest: Date.parse("9999-12-31T23:59:59.999Z") };
const INTEGER_BITS: Record<string, number> = { smallint: 16, integer: 32, bigint: 64 };

/** Throws `Mismatch` for a name that PostgreSQL would cut short. */
export function quoteName(name: string): string {
  if (Buffer.byteLength(name) > MAX_NAME_BYTES || name.includes("\0"))
    throw new Mismatch(
      `${JSON.stringify(name)} cannot be a name, which has at most ${MAX_NAME_BYTES} bytes and no NUL`,
    );
  return `"${name.replaceAll('"', '""')}"`;
}

/** The type of a column that is made for a field. */
export function typeFor(declared: Shape): string {
  switch (withoutOptional(declared).kind) {
    case "decimal":
      return "numeric";
    case "double":
      return "double precision";
    case "integer":
    case "int64":
      return "bigint";
    case "time":
    case "isoTime":
      return "timestamp with time zone";
    case "boolean":
      return "boolean";
    // A timestamp would lose an instant's nanoseconds.
    case "instant":
    case "text":
    case "oneOf":
      return "text";
    // `jsonb` would lose the order of a book's levels.
    default:
      return "json";
  }
}

/** From a type as `format_type` spells it. `labels` are those of an enum. */
export function capacityOf(type: string, labels: readonly string[] = []): Capacity {
  if (type.endsWith("[]")) return { kind: "list", of: { ...capacityOf(type.slice(0, -2), labels), nullable: true } };
  if (labels.length > 0) return textUnless((text) => !labels.includes(text), "a value that it does not list");
  const [size, scale = 0] = /\(([-\d,]+)\)/.exec(type)?.[1].split(",").map(Number) ?? [];
  const name = type.replace(/\(.*\)/, "");
  switch (name) {
    case "smallint":
    case "integer":
    case "bigint":
      return { kind: "integer", signed: true, bits: INTEGER_BITS[name] };
    case "numeric":
      if (size === undefined) return { kind: "decimal", whole: 131_072, places: 16_383 };
      return scale < 0 || scale > size ? { kind: "unknown" } : { kind: "decimal", whole: size - scale, places: scale };
    case "real":
    case "double precision":
      return { kind: "float", bits: name === "real" ? 32 : 64 };
    case "boolean":
      return { kind: "boolean" };
    case "text":
    case "citext":
    case "bpchar":
    case "character":
    case "character varying":
      return textUnless((text) => size !== undefined && [...text].length > size, `more than ${size} characters`);
    case "uuid":
      return textUnless((text) => !UUID.test(text), "text that is no UUID");
    case "json":
      return { kind: "json" };
    case "jsonb":
      return { kind: "json", refuses: refusedByJsonb };
    case "date":
      return { kind: "time", places: "days", ...YEARS };
    case "timestamp with time zone":
    case "timestamp without time zone":
      return { kind: "time", places: size ?? 6, ...YEARS };
    default:
      return { kind: "unknown" };
  }
}

/** As PostgreSQL reads a value of the column's type. */
export function cellText(cell: Cell): string | null {
  if (!Array.isArray(cell)) return cell === null ? null : String(cell);
  return `{${cell.map((item) => (item === null ? "NULL" : `"${String(item).replace(/["\\]/g, "\\$&")}"`))}}`;
}

function textUnless(isWrong: (text: string) => boolean, what: string): Capacity {
  return {
    kind: "text",
    refuses: (text) => (text.includes("\0") ? "the character NUL" : isWrong(text) ? what : undefined),
  };
}

function refusedByJsonb(json: string): string | undefined {
  if (/\\u(0000|d[89a-f])/.test(json.replaceAll("\\\\", ""))) return "the character NUL, or half a surrogate pair";
  return /e[-+]?0*[1-9]\d{4}/i.test(json.replace(/"(?:[^"\\]|\\.)*"/g, "")) ? "a number outside its range" : undefined;
}
