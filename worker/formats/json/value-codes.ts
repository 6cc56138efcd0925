import { type Json, jsonOf, textOfScalar } from "./document.js";

/** Gives our value for one of theirs, or for each in a list. Any other stays as it is. */
export type Translate = (value: Json) => Json;

export function translator(codes: Readonly<Record<string, unknown>>): Translate {
  const ours = new Map(Object.entries(codes).map(([theirs, value]) => [theirs, jsonOf(value)]));
  const translate: Translate = (value) => {
    if (Array.isArray(value)) return value.map(translate);
    const text = textOfScalar(value);
    if (text === undefined) return value;
    // YAML reads a key `True` as `true`, so nobody can list that spelling without quotes.
    const theirs = !ours.has(text) && /^(true|false)$/i.test(text) ? text.toLowerCase() : text;
    return ours.has(theirs) ? (ours.get(theirs) as Json) : value;
  };
  return translate;
}
