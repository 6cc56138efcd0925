import { Decimal } from "decimal.js";

/** Wide enough for any sum of the decimals that pipelines write. */
export const Exact: typeof Decimal = Decimal.clone({ precision: 400 });

export function total(amounts: readonly string[]): string {
  return amounts.reduce((sum, amount) => sum.plus(amount), new Exact(0)).toFixed();
}

/** For sorting. A double decides wherever it can. */
export function compareDecimals(a: string, b: string): number {
  return Number(a) - Number(b) || new Exact(a).comparedTo(b);
}
