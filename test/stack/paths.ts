import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** The checkout. */
export const ROOT = resolve(fileURLToPath(new URL("../..", import.meta.url)));

/** Installed servers, logs, and the state of `npm run stack`. Git ignores it. */
export const STACK_DIR = join(ROOT, ".stack");
