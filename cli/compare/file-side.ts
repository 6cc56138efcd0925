import { existsSync } from "node:fs";
import { RecordFile } from "../../worker/connectors/file/record-file.js";
import { NUMBER } from "../../worker/formats/compare/values.js";
import type { Wanted } from "../../worker/formats/csv/columns.js";
import type { Header } from "../../worker/formats/csv/header.js";
import { cellsOf } from "../../worker/formats/csv/rows.js";
import { messageOf } from "../../worker/runtime/ports/errors.js";
import { UsageError } from "../../worker/support/usage-error.js";
import { note } from "../terminal.js";
import { visitBatch } from "./batches.js";
import type { Side, Visit } from "./side.js";

/** A table's header is the row that names the fields of `key`. */
export function fileSide(path: string, key: readonly string[]): Side {
  if (path !== "-" && !existsSync(path))
    throw new UsageError(`the file ${path} does not exist. For a topic, write topic:${path}`);
  const read = (visit: Visit): Promise<void> =>
    readFile(path, key, visit).catch((error) => {
      throw new UsageError(`cannot read ${path}: ${messageOf(error)}`);
    });
  return { name: path, read };
}

async function readFile(path: string, key: readonly string[], visit: Visit): Promise<void> {
  const wanted = key.map((label): Wanted => ({ label, names: [label], kind: "text", required: false }));
  const file = await RecordFile.open({ path, wanted, warn: (message) => note(`warning: ${path} ${message}`) });
  try {
    const { header } = file.form;
    const belowHeader: Visit = (place, ...rest) => place.offset !== header?.line && visit(place, ...rest);
    for (let batch = await file.next(); batch; batch = await file.next())
      visitBatch(batch, undefined, belowHeader, header && ((row) => rowAsJson(header, row)));
  } finally {
    file.source.close();
  }
}

function rowAsJson({ names, separator }: Header, row: string): string {
  const cells = cellsOf(row, separator);
  if (!cells) throw new Error("a quote does not close its cell");
  if (cells.length < names.length || cells.slice(names.length).some(Boolean))
    throw new Error(`the row has ${cells.length} cells, and the header ${names.length}`);
  const asJson = (cell: string): string =>
    cell === "" ? "null" : NUMBER.test(cell) || cell === "true" || cell === "false" ? cell : JSON.stringify(cell);
  return `{${names.map((name, index) => `${JSON.stringify(name)}:${asJson(cells[index])}`).join(",")}}`;
}
