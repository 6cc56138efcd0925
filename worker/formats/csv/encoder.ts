import type { RecordShape, Shape } from "../../sdk/fields.js";
import { jsonEncoder } from "../json/encoder.js";

export interface TableEncoder {
  readonly header: string;
  row(record: unknown): string;
}

interface OutputColumn {
  readonly name: string;
  cell(value: unknown): string;
}

/** Spreadsheets pass over leading space, and some take the full-width signs too. */
const FORMULA = /^(?:[\t\r\n]|[\s\p{Cc}]*[=+\-@＝＋－＠])/u;
const NEGATIVE_NUMBER = /^-\d+(\.\d+)?(e[+-]?\d+)?$/i;
/** Semicolons and tabs too, as a spreadsheet may be set to split there. */
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$/;

/** A nested record becomes columns such as `period.start`. A list or a map is JSON in one cell. */
export function tableEncoder(type: RecordShape): TableEncoder {
  const columns = columnsOf(type, "");
  return {
    header: columns.map(({ name }) => textCell(name)).join(","),
    row: (record) => columns.map((column) => column.cell(record)).join(","),
  };
}

function columnsOf(shape: Shape, name: string): OutputColumn[] {
  if (shape.kind === "record") {
    return Object.entries(shape.fields).flatMap(([field, inner]) =>
      columnsOf(inner, name ? `${name}.${field}` : field).map((column) => ({
        name: column.name,
        cell: (record: unknown) => column.cell((record as Record<string, unknown>)[field]),
      })),
    );
  }
  if (shape.kind === "optional") {
    return columnsOf(shape.of, name).map((column) => ({
      name: column.name,
      cell: (value) => (value === null || value === undefined ? "" : column.cell(value)),
    }));
  }
  const encode = jsonEncoder(shape, name);
  const cell = (value: unknown): string => {
    const json = encode(value);
    return json === "null" ? "" : textCell(json.startsWith('"') ? JSON.parse(json) : json);
  };
  return [{ name, cell }];
}

/** An apostrophe in front keeps a spreadsheet from running the text. */
function textCell(text: string): string {
  const safe = FORMULA.test(text) && !NEGATIVE_NUMBER.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}
