import { withoutOptional } from "../../formats/avro/flat-fields.js";
import type { Shape } from "../../sdk/fields.js";
import type { Output } from "../../sdk/outputs.js";

export interface KeyFields {
  /** The paths of the fields that the key is made from. */
  readonly paths: readonly string[];
  /** The key is the text of its one field, so a tombstone says which value that had. */
  readonly verbatim: boolean;
}

/** Reads as a number, and as text. */
const SAMPLE = "7305918264";

/** An output's key is a function, so this calls it with a record that notes what is read. */
export function keyFieldsOf({ type, key, redisKey }: Output<unknown>): KeyFields {
  const read = new Set<string>();
  const sample = (declared: Shape, path: readonly string[]): unknown => {
    const shape = withoutOptional(declared);
    if (shape.kind !== "record") {
      read.add(path.join("."));
      return SAMPLE;
    }
    const getters = Object.entries(shape.fields).map(([name, of]) => [
      name,
      { get: () => sample(of, [...path, name]) },
    ]);
    return Object.defineProperties({}, Object.fromEntries(getters));
  };
  try {
    const made = (redisKey ?? key)?.(sample(type, []));
    return { paths: [...read], verbatim: !redisKey && read.size === 1 && made === SAMPLE };
  } catch {
    // It needs a value of the field's own type. What it has read so far is still part of the key.
    return { paths: [...read], verbatim: false };
  }
}
