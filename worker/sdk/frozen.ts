import { Decimal } from "./decimal.js";

/** Freezes a value with all that it holds, so that a change which no checkpoint would notice is an error. */
export function frozen<V>(value: V): V {
  if (typeof value === "function" || typeof value === "symbol")
    throw new TypeError(`state cannot hold a ${typeof value}`);
  if (typeof value !== "object" || value === null || value instanceof Decimal) return value;
  const prototype = Object.getPrototypeOf(value);
  if (prototype !== Object.prototype && prototype !== Array.prototype) {
    throw new TypeError(
      `an entry of a map, list, table or join cannot hold a ${value.constructor?.name}: use plain objects and arrays`,
    );
  }
  for (const name in value) frozen(value[name]);
  return Object.freeze(value);
}
