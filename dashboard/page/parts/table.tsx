import type { ComponentChildren, JSX } from "preact";
import { plural } from "../../words.js";
import { Empty, Scrolls } from "./basics.js";

const MOST_ROWS = 500;

export interface Column<Row> {
  title: string;
  cell(row: Row): ComponentChildren;
  number?: boolean;
  /** Its text wraps. */
  prose?: boolean;
  /** A phone puts it under the others, with its title. */
  minor?: boolean;
}

interface TableProps<Row> {
  rows: readonly Row[];
  columns: readonly (Column<Row> | false)[];
  empty: string;
  isChosen?(row: Row): boolean;
  /** A phone shows each row as a block, with its titles. */
  stacks?: boolean;
  /** Its columns are equally wide, so that they line up with those of the next such table. */
  even?: boolean;
}

export function Table<Row>({ rows, columns, empty, isChosen, stacks, even }: TableProps<Row>): JSX.Element {
  if (rows.length === 0) return <Empty>{empty}</Empty>;
  const shown = columns.filter((column) => column !== false);
  const classOf = (column: Column<Row>): string =>
    (["number", "prose", "minor"] as const).filter((name) => column[name]).join(" ");
  const layouts = { stacks, even, folds: !stacks && shown.some(({ minor }) => minor) };
  const layout = (["stacks", "even", "folds"] as const).filter((name) => layouts[name]).join(" ");
  return (
    <Scrolls>
      <table class={layout}>
        <thead>
          <tr>
            {shown.map((column) => (
              <th key={column.title} class={classOf(column)}>
                {column.title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, MOST_ROWS).map((row, index) => (
            <tr key={index} class={isChosen?.(row) ? "chosen" : undefined}>
              {shown.map((column) => (
                <td key={column.title} class={classOf(column)} data-title={column.title}>
                  {column.cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > MOST_ROWS && <Empty>And {plural(rows.length - MOST_ROWS, "further row")}.</Empty>}
    </Scrolls>
  );
}
