import * as z from "zod/mini";
import { defaulted, fields, optional, withRules } from "./fields.js";
import { byteSize } from "./scalars.js";

/** Half of it is SQLite's, whose WebAssembly build can address 2 GiB. */
const MOST_CACHE_BYTES = 3 * 2 ** 30;

export const state = withRules(
  fields({
    backend: defaulted(
      z.enum(["memory", "disk"]),
      "memory",
      "`disk` keeps state on local disk, and only the keys in use in memory. You can change it later, as results and checkpoints are the same.",
    ),
    cache: defaulted(byteSize, "64Mi", "With `disk`: each worker's memory for keys in use, up to 3Gi."),
    diskLimit: optional(byteSize, "With `disk`: a worker that needs more disk than this stops with an error."),
  }),
  {
    field: "cache",
    message: "expected at most 3Gi",
    holds: ({ cache }) => cache <= MOST_CACHE_BYTES,
    cel: "quantity(self.cache).compareTo(quantity('3Gi')) <= 0",
  },
);
