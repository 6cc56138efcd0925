export type DecimalMark = "point" | "comma";

/** Thousands may be set apart by the other mark, a space or an apostrophe, also in India's groups of two. */
const WRITTEN: Readonly<Record<DecimalMark, RegExp>> = {
  point: /^([+-]?)(\d*|[1-9]\d{0,2}([, '’])(?:\d{3}\3|\d\d,)*\d{3})(?:\.(\d*))?([eE][+-]?\d+)?$/,
  comma: /^([+-]?)(\d*|[1-9]\d{0,2}([. '’])(?:\d{3}\3)*\d{3})(?:,(\d*))?([eE][+-]?\d+)?$/,
};
const PLAIN: Readonly<Record<DecimalMark, RegExp>> = { point: /^-?\d+(\.\d+)?$/, comma: /^-?\d+$/ };
const LONGEST = 200;

/** The number as JSON would have it, or undefined if it is none with this decimal mark. */
export function plainNumber(cell: string, mark: DecimalMark): string | undefined {
  if (PLAIN[mark].test(cell)) return cell;
  if (cell.length > LONGEST) return undefined;
  const [, sign, whole = "", , fraction = "", exponent = ""] =
    WRITTEN[mark].exec(cell) ?? WRITTEN[mark].exec(undressed(cell)) ?? [];
  if (whole === "" && fraction === "") return undefined;
  return `${sign}${whole.replace(/\D/g, "")}${fraction && "."}${fraction}${exponent}`;
}

/** `open` if the cell is another number with each mark, and undefined if it is the same or none. */
export function markShownBy(cell: string): DecimalMark | "open" | undefined {
  if (PLAIN.comma.test(cell)) return undefined;
  const withPoint = plainNumber(cell, "point");
  const withComma = plainNumber(cell, "comma");
  if (withPoint === withComma) return undefined;
  return withComma === undefined ? "point" : withPoint === undefined ? "comma" : "open";
}

/** Without what a spreadsheet's formats add: a currency sign, other kinds of space, and `(5)` or `5-` for -5. */
function undressed(cell: string): string {
  return cell
    .replace(/\s/g, " ")
    .replace(/(?<!\d)[$€£¥₹₩₽] ?| ?[$€£¥₹₩₽](?!\d)/, "")
    .trim()
    .replace("−", "-")
    .replace(/^\((.*)\)$|^(.*)-$/, "-$1$2");
}
