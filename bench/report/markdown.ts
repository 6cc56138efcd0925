import { median } from "./statistics.js";

export function number(value: number, places = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });
}

/** The median, with the lowest and the highest. */
export function spread(values: readonly number[], places = 0): string {
  const [middle, low, high] = [median(values), Math.min(...values), Math.max(...values)].map((x) => number(x, places));
  return values.length > 1 ? `${middle} (${low}–${high})` : middle;
}

export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const line = (cells: readonly string[]): string => `|${cells.map((cell) => (cell ? ` ${cell} ` : " ")).join("|")}|`;
  return [header, header.map(() => "---"), ...rows].map(line).join("\n");
}
