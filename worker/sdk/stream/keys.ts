import { Decimal, type Int64, narrow } from "../decimal.js";
import type { Key } from "../scope.js";

type KeyPart = string | Int64 | boolean | Decimal | null;

/** What a stream can be keyed by. A list stands for several fields. */
export type GroupKey = KeyPart | readonly KeyPart[];

/** Before a key that is stored as JSON. */
const MARK = "=";

/** The key that state is stored under. Equal keys give the same one, and `groupKeyOf` turns it back. */
export function storedKey(key: unknown): Key {
  if (typeof key === "number" && Number.isFinite(key)) return key + 0;
  if (typeof key === "string" && key[0] !== MARK && key[0] !== "\0") return key;
  if (typeof key === "bigint") return narrow(key);
  return MARK + (Array.isArray(key) ? `[${key.map(jsonOf).join()}]` : jsonOf(key));
}

export function groupKeyOf(key: Key): GroupKey {
  if (typeof key !== "string" || key[0] !== MARK) return key;
  const parsed = JSON.parse(key.slice(1));
  return Array.isArray(parsed) ? parsed.map(partOf) : partOf(parsed);
}

/** As in SQL, such a key joins with none. */
export function hasNull(key: unknown): boolean {
  return key === null || (Array.isArray(key) && key.includes(null));
}

function jsonOf(given: unknown): string {
  const part = typeof given === "bigint" ? narrow(given) : given;
  if (typeof part === "bigint") return `{"integer":"${part}"}`;
  if (part instanceof Decimal) return `{"decimal":"${part.toString()}"}`;
  if (part === null || typeof part === "string" || typeof part === "boolean" || Number.isFinite(part))
    return JSON.stringify(part);
  const found = typeof part === "object" ? "an object" : String(part);
  throw new TypeError(`a key is text, a number, a Decimal, a boolean, null or a list of those, not ${found}`);
}

function partOf(parsed: KeyPart | { integer?: string; decimal?: string }): KeyPart {
  if (typeof parsed !== "object" || parsed === null) return parsed;
  const { integer, decimal = "" } = parsed as { integer?: string; decimal?: string };
  if (integer !== undefined) return BigInt(integer);
  // A product may have more digits than `Decimal.parse` takes.
  return new Decimal(narrow(BigInt(decimal.replace(".", ""))), decimal.split(".")[1]?.length ?? 0);
}

/** Gives what passes the keys of a join's two sides through. It throws once they turn out to be of different types. */
export function joinedKeys(step: string): (side: 0 | 1, key: Key) => Key {
  const types: (string | undefined)[] = [undefined, undefined];
  return (side, key) => {
    if (types[side] !== undefined || hasNull(groupKeyOf(key))) return key;
    const [type, other = type] = [typeOf(groupKeyOf(key)), types[1 - side]];
    if (type !== other)
      throw new TypeError(`step ${step} joins keys that are ${other} with keys that are ${type}, and none would match`);
    types[side] = type;
    return key;
  };
}

function typeOf(key: GroupKey): string {
  if (Array.isArray(key)) return `[${key.map(typeOf).join(", ")}]`;
  if (key instanceof Decimal) return "a Decimal";
  return typeof key === "string" ? "text" : typeof key === "boolean" ? "a boolean" : "a number";
}
