import type { KeyValueStore, ScratchRow } from "../../ports/scratch.js";

/** The table may be changed between two rows. A row may then be given as it was a little earlier. */
export function* rowsBetween(table: KeyValueStore, after: Uint8Array, before: Uint8Array): Generator<ScratchRow> {
  for (let rows = table.scan(after, before); rows.length > 0; rows = table.scan(rows[rows.length - 1].key, before)) {
    yield* rows;
  }
}
