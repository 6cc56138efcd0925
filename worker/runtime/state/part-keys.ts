/** An entry of a map or list is stored as a key of its own, a *part*, whose text names the key that owns it. */
import { type Key, SHARED_KEY } from "../../sdk/scope.js";

const PREFIX = "\0entry\0";

/** What the parts of one map or list begin with. */
export function partPrefix(owner: Key, name: string): string {
  const text = tagged(owner);
  return `${PREFIX}${text.length}:${text}${name}:`;
}

export function partKey(prefix: string, key: Key): string {
  return prefix + tagged(key);
}

export function isPart(key: Key): boolean {
  return typeof key === "string" && key.charCodeAt(0) === 0 && key.startsWith(PREFIX);
}

/** A key that the pipeline has made, and neither a part nor the shared one. */
export function isOwnKey(key: Key): boolean {
  return key !== SHARED_KEY && !isPart(key);
}

/** The key itself, unless it is a part. */
export function ownerOf(key: Key): Key {
  if (typeof key !== "string" || !isPart(key)) return key;
  const start = key.indexOf(":") + 1;
  const text = key.slice(start + 1, start + Number(key.slice(PREFIX.length, start - 1)));
  return key[start] === "s" ? text : key[start] === "b" ? BigInt(text) : Number(text);
}

function tagged(key: Key): string {
  if (typeof key === "string") return `s${key}`;
  if (typeof key === "bigint" || Number.isFinite(key)) return `${typeof key === "bigint" ? "b" : "n"}${key}`;
  throw new TypeError(
    `a map's key is text or a number, not ${typeof key === "object" && key ? "an object" : String(key)}`,
  );
}
