import { setImmediate } from "node:timers/promises";
import { Fatal, messageOf, type Warning } from "../../runtime/ports/errors.js";
import { Misfit } from "../../runtime/ports/misfit.js";
import type { SinkContext, SinkRecord } from "../../runtime/ports/sink.js";
import { Mismatch } from "./fields.js";

/** One table on a server. Every call ends within the timeout of its requests. */
export interface Table {
  /** The kind of server. */
  readonly store: string;
  readonly name: string;
  /** Whether results wait for a server that is away, until the table has been inspected. */
  readonly mustBeKnown: boolean;
  readonly warning: Warning | undefined;
  /** Logs in, and learns the table's columns if it exists. Throws `Mismatch` if it cannot take the output. */
  inspect(): Promise<void>;
  /** Inspects it, and creates what is missing. */
  prepare(): Promise<void>;
  /** Why the table, as it was last seen, cannot hold this record. */
  misfit(json: string): string | undefined;
  /** Harmless if it is repeated. */
  insert(records: readonly SinkRecord[]): Promise<void>;
  explain(error: unknown): string;
  close(): Promise<void>;
}

/** How long a start waits to hear of a misfit. */
export const CHECK_MS = 5000;
const ROWS_PER_TURN = 250;

/** Returns what is wrong, if anything, and closes the table. */
export function probe(table: Table, onWarning?: SinkContext["onWarning"]): Promise<string | undefined> {
  return table
    .inspect()
    .then(
      () => void onWarning?.(table.warning),
      (error) => table.explain(error),
    )
    .finally(() => table.close());
}

/** Throws `Fatal` if the table is there and cannot take the output, and closes it. */
export async function check(table: Table): Promise<void> {
  const late = setTimeout(() => void table.close(), CHECK_MS);
  try {
    await table.inspect();
  } catch (error) {
    if (error instanceof Fatal) throw new Fatal(table.explain(error));
  } finally {
    clearTimeout(late);
    await table.close();
  }
}

/** Makes them in slices, so that a large insert does not hold up the tasks. */
export async function rowsOf<Row>(
  layout: { row(record: SinkRecord): Row },
  records: readonly SinkRecord[],
): Promise<Row[]> {
  const rows: Row[] = [];
  for (const record of records) if (rows.push(layout.row(record)) % ROWS_PER_TURN === 0) await setImmediate();
  return rows;
}

export function reasonOf(error: unknown): string {
  if (error instanceof Mismatch)
    return `${error.message}. Change the table or columns, or give the output another table`;
  if (error instanceof Misfit)
    return `${error.reason}, but a result that is already committed has that. Widen the column`;
  return (messageOf(error) || (error as NodeJS.ErrnoException).code || "no reason was given").trim().slice(0, 500);
}
