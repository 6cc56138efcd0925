import type { Json } from "./document.js";

const INDEX = /^\d+$/;
const NAMES_SHOWN = 20;
const LONGEST_NAME = 40;

/** `data[0].price` and `data.0.price` are one path. A plain name has one step. */
export function stepsOf(path: string): string[] {
  return path.replace(/(?<=.)\[(\d+)\]/g, ".$1").split(".");
}

export function isIndex(step: string): boolean {
  return INDEX.test(step);
}

/** Finds the member of that name, else what the name leads to as a path. */
export function finder(path: string): (within: Json) => Json | undefined {
  const steps = stepsOf(path);
  return (within) => {
    const named = within instanceof Map ? within.get(path) : undefined;
    if (named !== undefined && (named !== null || steps.length === 1)) return named;
    let value: Json | undefined = within;
    for (const step of steps) {
      if (value instanceof Map) value = value.get(step);
      else value = Array.isArray(value) && isIndex(step) ? value[Number(step)] : undefined;
    }
    return value;
  };
}

/** For messages. */
export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, NAMES_SHOWN).map((name) => name.slice(0, LONGEST_NAME));
  return `${shown.join(", ")}${names.length > NAMES_SHOWN ? ", …" : ""}`;
}
