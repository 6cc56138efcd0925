import { isUtf8 } from "node:buffer";

export const MAX_DEPTH = 64;

/** The reason that a record is bad. No Error, because a flood of bad records should not cost a stack trace each. */
export class BadValue {
  constructor(readonly reason: string) {}
}

/** A JSON number, as it was written. */
export class NumberText {
  constructor(readonly text: string) {}
}

export type Json = null | boolean | string | NumberText | Json[] | Map<string, Json>;

const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|[[\]{}]/g;

/** The general parser: any JSON text, with no digit lost. Throws `BadValue`. */
export function parseDocument(bytes: Buffer): Json {
  if (!isUtf8(bytes)) throw new BadValue("not UTF-8 text");
  const text = bytes.toString("utf8").replace(/^\uFEFF/, "");
  try {
    JSON.parse(text);
  } catch (error) {
    throw new BadValue(`not JSON: ${(error as Error).message.replace(/, (\.\.\.)?".*/s, "")}`);
  }
  // JSON.parse rounds numbers, so each is swapped for its index in a list of their texts.
  const numbers: string[] = [];
  let depth = 0;
  const indexed = text.replace(TOKENS, (token) => {
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (token[0] !== '"') return String(numbers.push(token) - 1);
    if (depth > MAX_DEPTH) throw new BadValue(`nested over ${MAX_DEPTH} deep`);
    return token;
  });
  return restore(JSON.parse(indexed), numbers);
}

function restore(value: unknown, numbers: readonly string[]): Json {
  if (typeof value === "number") return new NumberText(numbers[value]);
  if (Array.isArray(value)) return value.map((item) => restore(item, numbers));
  if (typeof value !== "object" || value === null) return value as Json;
  return new Map(Object.entries(value).map(([name, item]) => [name, restore(item, numbers)]));
}

export function stringify(value: Json): string {
  if (value instanceof NumberText) return value.text;
  if (Array.isArray(value)) return `[${value.map(stringify).join(",")}]`;
  if (!(value instanceof Map)) return JSON.stringify(value);
  return `{${[...value].map(([name, item]) => `${JSON.stringify(name)}:${stringify(item)}`).join(",")}}`;
}
