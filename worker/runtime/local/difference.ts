/** Describes the first result that only one of two runs has. Their order is left aside, as tasks work side by side. */
export function firstDifference(plain: readonly string[], other: readonly string[]): string | undefined {
  const [missing, extra] = [firstNotIn(plain, other), firstNotIn(other, plain)];
  if (missing < 0 && extra < 0) return undefined;
  const show = (lines: readonly string[], index: number): string =>
    index < 0 ? "nothing" : `${lines[index]} (result ${index + 1})`;
  return `  the plain run has ${show(plain, missing)}\n  where this one has ${show(other, extra)}`;
}

function firstNotIn(lines: readonly string[], others: readonly string[]): number {
  const left = new Map<string, number>();
  for (const line of others) left.set(line, (left.get(line) ?? 0) + 1);
  return lines.findIndex((line) => {
    const count = left.get(line) ?? 0;
    left.set(line, count - 1);
    return count <= 0;
  });
}

export const AFTER_RESTORES = "Look for a variable outside the state, a clock, or random numbers";
export const WITH_MORE_TASKS =
  "Look for a result that depends on the order of different keys, or for something that keys share";
/** They share no factor, so keys that meet in one task mostly part in the other. */
export const OTHER_TASK_COUNTS: readonly number[] = [2, 5];
