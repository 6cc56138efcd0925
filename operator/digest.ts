import { createHash } from "node:crypto";

/** Digests are stored in statuses and in pods' names, so the way they are made must not change. */
export function digest(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 16);
}
