import { fields, optional } from "./fields.js";
import { matching } from "./scalars.js";

const key = matching(/^[-._a-zA-Z0-9]+$/, "a Secret's key: letters, digits, dashes, underscores and dots", 253);

/** The field in which a section says what its Secrets call these keys. */
export function secretKeys(...usual: string[]): ReturnType<typeof optional<ReturnType<typeof fields>>> {
  const names = usual.map((name) => [name, optional(key, `The key in your Secret to use in place of ${name}.`)]);
  return optional(
    fields(Object.fromEntries(names)),
    "Set this if the keys in your Secret have other names than the usual ones.",
  );
}
