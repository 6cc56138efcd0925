import type { Example, Outcome } from "./comparison.js";

/** For people. The last line has the counts. */
export function reportLines(outcome: Outcome, rangeField: string | undefined): string[] {
  const { same, added, missing, changed, unreadable, otherTypes, lastChange } = outcome;
  const lines = outcome.examples.flatMap(exampleLines);
  if (lines.length > 0) lines.push("");
  for (const name of ["old", "new"] as const) {
    const { name: side, inRange, outOfRange, repeated } = outcome[name];
    const outside = outOfRange > 0 ? `, and ${outOfRange} outside the range` : "";
    const repeats = repeated > 0 ? `. ${repeated} repeat an earlier one's key` : "";
    lines.push(`${name}: ${inRange} records of ${side}${outside}${repeats}`);
  }
  const fields = Object.entries(outcome.changedFields).sort(([, a], [, b]) => b - a);
  if (fields.length > 0) lines.push(`changed fields: ${fields.map(([name, n]) => `${name} (${n})`).join(", ")}`);
  if (lastChange !== undefined) lines.push(`the last change is at ${rangeField} ${lastChange}`);
  if (otherTypes.length > 0) lines.push(`equal, but of another type or absent on one side: ${otherTypes.join(", ")}`);
  const unread = unreadable > 0 ? `, ${unreadable} unreadable` : "";
  return [...lines, `${same} same, ${added} added, ${missing} missing, ${changed} changed${unread}`];
}

function exampleLines(example: Example): string[] {
  const { kind, key = {}, reason, fields = [] } = example;
  const what =
    reason ??
    Object.entries(key)
      .map(([name, value]) => `${name}=${value}`)
      .join(" ");
  const places = (["old", "new"] as const).flatMap((side) => (example[side] ? [`${side} ${example[side]}`] : []));
  return [
    `${kind} ${what} (${places.join("; ")})`,
    ...fields.map((change) => `  ${change.field}: ${change.old} -> ${change.new}`),
  ];
}
