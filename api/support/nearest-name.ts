import { distance as editDistance } from "fastest-levenshtein";

export function nearestName(name: string, valid: readonly string[]): string | undefined {
  const given = name.slice(0, 64).toLowerCase();
  const distance = (candidate: string): number => {
    const other = candidate.toLowerCase();
    const related = other.includes(given) || given.includes(other);
    return editDistance(given, other) / Math.max(given.length, other.length) / (related ? 2 : 1);
  };
  return valid.toSorted((a, b) => distance(a) - distance(b))[0];
}

/** Whether one is the other with a slip of the keyboard. */
export function isMisspelling(name: string, of: string): boolean {
  const [given, meant] = [name, of].map((each) => each.toLowerCase());
  const hasItsLetters = [...given].sort().join() === [...meant].sort().join();
  return editDistance(given, meant) <= (of.length > 4 || hasItsLetters ? 2 : 1);
}
