import type { TimeOptions } from "./times.js";

/** How an input's records differ from the declared ones. A nested field is named by its path, such as `items.price`. */
export interface InputFit extends TimeOptions {
  readonly rename?: Readonly<Record<string, string>>;
  readonly defaults?: Readonly<Record<string, unknown>>;
}
