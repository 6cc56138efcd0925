import type { Json } from "./document.js";
import type { Member } from "./layout.js";
import { listNames } from "./paths.js";

const DEPTH_SEARCHED = 3;

/** Says what the object has in place of the member, and which option would find it. `objects` has the outermost last. */
export function missingReason({ name, path, labels }: Member, objects: readonly Map<string, Json>[]): string {
  const what = labels[0] === name ? path : `${labels[0]} (for ${path})`;
  const names = [...new Set(objects.flatMap((object) => [...object.keys()]))];
  const has = names.length === 0 ? "" : `. ${name === path ? "The record" : "Its object"} has: ${listNames(names)}`;
  return `${what} is missing${has}${name === path ? hintFor(name, labels, objects[objects.length - 1]) : ""}`;
}

function hintFor(field: string, labels: readonly string[], record: Map<string, Json>): string {
  const inside = [...objectsIn(record, "", DEPTH_SEARCHED)];
  for (const [path, object] of inside) {
    const label = labels.find((each) => (object.get(each) ?? null) !== null);
    if (label !== undefined) return `. To take it from there, set the input's rename to {${field}: ${path}${label}}`;
  }
  // A record with a list of items has the field beside that list, empty or not.
  if (labels.some((label) => record.has(label))) return "";
  for (const [path, object] of [["", record] as const, ...inside]) {
    for (const [name, value] of object) {
      if (Array.isArray(value) && (value[0] instanceof Map || Array.isArray(value[0])) && name !== "$headers")
        return `. If it is a wrapper around the records, set the input's recordsAt to ${path}${name.slice(0, 100)}`;
    }
  }
  return "";
}

/** Each with its path and a dot. */
function* objectsIn(object: Map<string, Json>, path: string, depth: number): Generator<[string, Map<string, Json>]> {
  for (const [name, value] of depth > 0 ? object : []) {
    // Kafka Connect describes a record's fields there.
    if (!(value instanceof Map) || name === "schema" || name.length > 100) continue;
    yield [`${path}${name}.`, value];
    yield* objectsIn(value, `${path}${name}.`, depth - 1);
  }
}
