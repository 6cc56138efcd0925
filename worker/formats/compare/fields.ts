import { BadValue, type Json, parseWellFormed } from "../json/document.js";
import { Shape, type Value } from "./values.js";

/** A record's values by their paths, such as `window.end` or `bids[0].price`. */
export type Fields = ReadonlyMap<string, Value>;

/** Throws `BadValue`. */
export function fieldsOf(json: string): Fields {
  const record = parseWellFormed(json);
  if (!(record instanceof Map)) throw new BadValue("not a JSON object");
  const fields = new Map<string, Value>();
  const put = (path: string, value: Value): void => {
    if (fields.has(path)) throw new BadValue(`two fields have the path ${path}`);
    fields.set(path, value);
  };
  const visit = (path: string, value: Json): void => {
    if (value instanceof Map) {
      if (value.size === 0) put(path, new Shape("{}"));
      for (const [name, each] of value) visit(`${path}.${name}`, each);
    } else if (Array.isArray(value)) {
      put(path, new Shape(`a list of ${value.length}`));
      for (const [index, each] of value.entries()) visit(`${path}[${index}]`, each);
    } else put(path, value);
  };
  for (const [name, value] of record) visit(name, value);
  return fields;
}

/** Whether a user's `name` stands for the path or for something that holds it. Without an index, for all of a list. */
export function covers(name: string, path: string): boolean {
  const holds = (text: string): boolean => text.startsWith(name) && ".[".includes(text[name.length] ?? ".");
  return holds(path) || (path.includes("[") && holds(withoutIndexes(path)));
}

export function withoutIndexes(path: string): string {
  return path.replace(/\[\d+\]/g, "");
}
