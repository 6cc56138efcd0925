import { type Json, NumberText } from "../../formats/json/document.js";

const TOKENS = /"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]|[^\s,:[\]{}"]+/g;

/** Parses JSON that is known to be well formed. `JSON.parse` would round numbers, and sort names like "100". */
export function parseOrdered(text: string): Json {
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
