/** Records by output name. */
export type Results = Readonly<Record<string, readonly string[]>>;

/** Doubles that were summed in another order differ by this much, relative to their size or to 1. */
const TOLERANCE = 1e-9;

/**
 * Throws at the first difference. Exact results must be the same bytes. Others must have the same fields in the same
 * order, and numbers within the tolerance.
 */
export function assertAgreement(actual: Results, expected: Results, exact: boolean): void {
  for (const output of Object.keys({ ...expected, ...actual })) {
    // Every record names its key and its time before any double, so sorting pairs them up.
    const [got, wanted] = [(actual[output] ?? []).toSorted(), (expected[output] ?? []).toSorted()];
    if (got.length !== wanted.length) throw new Error(`${output} has ${got.length} records for ${wanted.length}`);
    const index = got.findIndex(
      (line, at) => line !== wanted[at] && (exact || !isClose(JSON.parse(line), JSON.parse(wanted[at]))),
    );
    if (index >= 0) throw new Error(`${output} has\n${got[index]}\nin place of\n${wanted[index]}`);
  }
}

function isClose(a: unknown, b: unknown): boolean {
  if (typeof a === "number" && typeof b === "number") return Math.abs(a - b) <= TOLERANCE * Math.max(1, Math.abs(b));
  if (!(a instanceof Object && b instanceof Object)) return a === b;
  const [ours, theirs] = [Object.entries(a), Object.entries(b)];
  return (
    ours.length === theirs.length &&
    ours.every(([name, value], index) => name === theirs[index][0] && isClose(value, theirs[index][1]))
  );
}

export function without(fields: readonly string[], results: Results): Results {
  const trimmed = (line: string): string =>
    JSON.stringify(JSON.parse(line), (name, value) => (fields.includes(name) ? undefined : value));
  return Object.fromEntries(Object.entries(results).map(([output, lines]) => [output, lines.map(trimmed)]));
}
