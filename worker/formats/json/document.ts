import { isUtf8 } from "node:buffer";
import { MAX_DEPTH } from "../../kernel/abi.js";

/** The reason that a record is bad. No Error, because a flood of bad records should not cost a stack trace each. */
export class BadValue {
  constructor(readonly reason: string) {}
}

/** A JSON number, as it was written. */
export class NumberText {
  constructor(readonly text: string) {}
}

export type Json = null | boolean | string | NumberText | Json[] | Map<string, Json>;

/** The general parser: any JSON text, with no digit lost. Throws `BadValue`. */
export function parseDocument(bytes: Buffer): Json {
  if (!isUtf8(bytes)) throw new BadValue("not UTF-8 text");
  const text = bytes.toString("utf8").replace(/^\uFEFF/, "");
  try {
    JSON.parse(text);
  } catch (error) {
    throw new BadValue(`not JSON: ${(error as Error).message.replace(/, (\.\.\.)?".*/s, "")}`);
  }
  return parseWellFormed(text);
}

const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s,:[\]{}"]+/g;

/** `JSON.parse` would round numbers, and put names like "100" out of order. */
export function parseWellFormed(text: string): Json {
  const root: Json[] = [];
  const open: (Json[] | Map<string, Json>)[] = [root];
  let name: string | undefined;
  for (const token of text.match(TOKENS) ?? []) {
    if (token === "}" || token === "]") {
      if (open.length > 1) open.pop();
      continue;
    }
    const parent = open[open.length - 1];
    const value = valueOfToken(token);
    if (Array.isArray(parent)) {
      parent.push(value);
    } else if (name === undefined) {
      name = String(value);
    } else {
      parent.set(name, value);
      name = undefined;
    }
    if (Array.isArray(value) || value instanceof Map) open.push(value);
    if (open.length > MAX_DEPTH + 1) throw new BadValue(`nested over ${MAX_DEPTH} deep`);
  }
  return root[0] ?? null;
}

function valueOfToken(token: string): Json {
  switch (token[0]) {
    case "{":
      return new Map();
    case "[":
      return [];
    case '"':
      return token.includes("\\") ? JSON.parse(token) : token.slice(1, -1);
    case "n":
      return null;
    case "t":
    case "f":
      return token === "true";
    default:
      return new NumberText(token);
  }
}

/** Of a value from a manifest. */
export function jsonOf(value: unknown): Json {
  return parseDocument(Buffer.from(JSON.stringify(value ?? null)));
}

/** Undefined for null, a list or an object. */
export function textOfScalar(value: Json): string | undefined {
  if (value instanceof NumberText) return value.text;
  return typeof value === "string" || typeof value === "boolean" ? String(value) : undefined;
}

export function stringify(value: Json): string {
  if (value instanceof NumberText) return value.text;
  if (Array.isArray(value)) return `[${value.map(stringify).join(",")}]`;
  if (!(value instanceof Map)) return JSON.stringify(value);
  return `{${[...value].map(([name, item]) => `${JSON.stringify(name)}:${stringify(item)}`).join(",")}}`;
}
