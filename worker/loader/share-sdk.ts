import type { ResolveHook } from "node:module";

/**
 * A module hook: a custom pipeline's `import "streamjob"` gets this program's own SDK, wherever the pipeline lies.
 * With a second copy, its Decimals would not be the runtime's.
 */
export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier === "streamjob" ? new URL("../sdk/index.js", import.meta.url).href : specifier, context);
